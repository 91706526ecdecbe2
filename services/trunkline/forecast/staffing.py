"""Finds the fewest agents that meet a service level in every queue."""

from collections.abc import Callable
from contextlib import suppress
from math import ceil, sqrt

from trunkline.forecast.callers import UndecidedError
from trunkline.forecast.estimates import Forecast
from trunkline.forecast.plan import MAX_AGENTS, Plan
from trunkline.protocol.settings.agent import Profile


class Search:
    """Every try meets the same callers, so more agents are taken never to do worse."""

    def __init__(self, goal: float, forecast: Callable[[Plan], Forecast]) -> None:
        self.tried: dict[int, Forecast] = {}
        """The best forecast for each count of agents."""
        self.is_close = False
        """Whether a try failed that more calls might have shown to pass."""
        self._goal = goal
        self._forecast = forecast

    def fewest(self, plan: Plan, like: Profile | None) -> Forecast | None:
        """Scale the staff until it is enough, and then drop whoever can be spared."""
        load, least = plan.erlangs(), plan.fewest_possible(like)
        # So many that nobody would wait for want of an agent, even one of the rarest kind.
        plenty = ceil(load + 6 * sqrt(load) + 6) * (1 if like else len(plan.agents))
        most, square_root_rule = min(MAX_AGENTS, least + plenty), ceil(load + sqrt(load))
        best = self._least(plan, like, range(least, most + 1), square_root_rule)
        if best and not like and len(kinds := best.plan.mix()) > 1:
            # Specialists go first, because those who can do more may stand in for them.
            for kind in sorted(kinds, key=lambda each: (len(each.tiers), len(each.skills))):
                counts = range(best.plan.fewest_possible(kind), len(best.plan.agents))
                best = self._least(best.plan, kind, counts, counts.stop - 1) or best
        self.tried = dict(sorted(self.tried.items()))
        return best

    def _least(
        self, plan: Plan, like: Profile | None, counts: range, guess: int
    ) -> Forecast | None:
        """Steps from the guess double until they cross the answer, and then halve."""
        best, too_few, enough, step = None, counts.start - 1, counts.stop, 1
        while enough - too_few > 1:
            count = max(too_few + 1, min(guess, enough - 1))
            if met := self._meeting_goal(plan.staffed(count, like)):
                best, enough, guess = met, count, max(count - step, (too_few + count) // 2)
            else:
                too_few, guess = count, min(count + step, (count + enough + 1) // 2)
            step *= 2
        return best

    def _meeting_goal(self, plan: Plan) -> Forecast | None:
        """The whole interval must meet it: one agent too few does more harm than one too many."""
        if not plan.is_hopeless():
            with suppress(UndecidedError):
                forecast, count = self._forecast(plan), len(plan.agents)
                rivals = (forecast, self.tried.get(count, forecast))
                self.tried[count] = max(rivals, key=lambda each: each.worst_service_level().low)
                level = forecast.worst_service_level()
                self.is_close |= level.low < self._goal <= level.high
                return forecast if level.low >= self._goal else None
        return None
