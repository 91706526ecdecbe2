import csv
from itertools import combinations, permutations
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trunkline import lockstep as ls
from trunkline.lockstep import generators, jepsen

HISTORIES = Path(__file__).parents[3] / "shared" / "histories"
CHECKS = (ls.check_linearizable, ls.check_sequential, ls.check_causal)


def one_at_a_time(text):
    """`A:x=1` is a write by process A, `A:x?1` a read, and `A:x~1` a write of unknown outcome."""
    history = ls.History()
    for process, _, key, sign, *value in text.split():
        value = "".join(value)
        if sign == "?":
            history.ok(history.invoke(process, "get", key=key), value)
        else:
            write = history.invoke(process, "put", value, key=key)
            history.ok(write) if sign == "=" else history.info(write)
    return history


@pytest.mark.parametrize(
    ("text", "linearizable", "sequential", "causal"),
    [
        ("A:x=1 B:x?1", True, True, True),
        ("A:x~1 B:x? B:x?1", True, True, True),
        ("A:x~1 A:x=2 B:x?2 B:x?1", True, True, True),
        ("A:x~1 B:x?", True, True, True),
        ("A:x=1 B:x?", False, True, True),
        ("B:x?1 A:x~1", False, True, True),
        ("A:x=1 B:y=1 A:y? B:x?", False, False, True),
        ("A:x=1 B:x=2 C:x?1 C:x?2 D:x?2 D:x?1", False, False, True),
        ("A:x=1 A:x=2 A:x=1 B:x?2 B:x?1", False, True, True),
        ("A:x=1 A:x?", False, False, False),
        ("A:x~1 B:x?1 B:x?", False, False, False),
        ("A:x=1 B:x?1 B:y=2 C:y?2 C:x?", False, False, False),
        ("A:x?1 A:y=1 B:y?1 B:x=1", False, False, False),
        ("A:x?7", False, False, False),
    ],
)
def test_each_level_allows_what_it_should(text, linearizable, sequential, causal):
    verdicts = [check(one_at_a_time(text), ls.KeyValue()).verdict for check in CHECKS]
    holds = (linearizable, sequential, causal)
    assert verdicts == [ls.Verdict.HOLDS if each else ls.Verdict.VIOLATED for each in holds]


@st.composite
def register_histories(draw):
    history, open_operations = ls.History(), {}
    for process in draw(st.lists(st.sampled_from("ABC"), min_size=4, max_size=11)):
        value = st.sampled_from([None, 1, 2])
        if operation := open_operations.pop(process, None):
            ending = draw(st.sampled_from([history.ok, history.ok, history.info, history.fail]))
            ending(operation)
            operation.result = draw(value) if operation.function == "read" else None
        else:
            function = draw(st.sampled_from(["read", "write", "cas"]))
            argument = draw(
                {"read": st.none(), "write": value, "cas": st.tuples(value, value)}[function]
            )
            open_operations[process] = history.invoke(process, function, argument)
    return history


def by_brute_force(history, must_precede):
    def is_legal(order):
        state = None
        for operation in order:
            if (state := ls.Register().step(state, operation)) is ls.ILLEGAL:
                return False
        return not any(b.status == "ok" and must_precede(b, a) for a, b in combinations(order, 2))

    required = [each for each in history if each.status == "ok"]
    optional = [each for each in history if each.status == "info"]
    subsets = (
        chosen for size in range(len(optional) + 1) for chosen in combinations(optional, size)
    )
    return any(
        is_legal(order) for chosen in subsets for order in permutations([*required, *chosen])
    )


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(register_histories())
def test_the_search_agrees_with_brute_force(history):
    def in_real_time(first, second):
        return first.completed < second.invoked

    def in_its_process(first, second):
        return first.process == second.process and first.invoked < second.invoked

    assert bool(ls.check_linearizable(history, ls.Register())) == by_brute_force(
        history, in_real_time
    )
    assert bool(ls.check_sequential(history, ls.Register())) == by_brute_force(
        history, in_its_process
    )


def test_a_check_that_runs_out_of_budget_is_undecided_and_not_true():
    history = ls.History()
    for append in [history.invoke(n, "append", f"{n} ", key="k") for n in range(12)]:
        history.ok(append)
    history.ok(history.invoke(0, "get", key="k"), "nothing of the kind")
    check = ls.check_linearizable(history, ls.KeyValue(), budget=5_000)
    assert (check.verdict, bool(check)) == (ls.Verdict.UNDECIDED, False)
    history.ok(history.invoke(0, "get", key="easy"), "never written")
    assert ls.check_linearizable(history, ls.KeyValue(), budget=5_000).blamed.key == "easy"


@pytest.mark.skipif(
    not HISTORIES.is_dir(), reason="the public histories are not beside the checkout"
)
def test_the_public_histories_get_their_verdicts():
    with (HISTORIES / "expected.tsv").open() as table:
        expected = {
            row["file"]: row["linearizable"] for row in csv.DictReader(table, delimiter="\t")
        }
    words, found = {ls.Verdict.HOLDS: "true", ls.Verdict.VIOLATED: "false"}, {}
    for file in expected:
        name, model = (
            ("kv", ls.KeyValue()) if file.startswith("kv") else ("cas-register", ls.Register())
        )
        history, _ = jepsen.parse((HISTORIES / file).read_text(), name)
        found[file] = words.get(ls.check_linearizable(history, model).verdict)
    assert (len(found), found) == (108, expected)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("hello", "expected an event"),
        ("0 :ok :read 1", "has not invoked"),
        ("0 :invoke :read nil\n0 :invoke :read nil", "before its last has ended"),
        ("0 :invoke :read nil\n0 :ok :read", "needs a value"),
        ("0 :invoke :cas 1", r"like \[old new\]"),
        ("0 :invoke :cas [1 2", r"unmatched \["),
        ("{:process 0, :type :invoke, :f :get}", "has read, write, cas, but no get"),
        ("[" * 5_000, "nested deeper"),
    ],
    ids=range(8),
)
def test_a_bad_history_names_its_line(text, error):
    with pytest.raises(jepsen.HistoryError, match=error) as raised:
        jepsen.parse(f"\n{text}", "cas-register")
    assert raised.value.line == text.count("\n") + 2


def test_generators_follow_their_seed_and_their_weights():
    first, again = (
        generators.take(50, generators.register_requests(random=Random(1))) for _ in "12"
    )
    assert (first == again, {each.function for each in first}) == (True, {"read", "write", "cas"})
    mixed = generators.weighted(
        (3, generators.cycle("a")), (1, generators.cycle("b")), random=Random(1)
    )
    assert generators.take(4_000, mixed).count("a") == pytest.approx(3_000, abs=100)
    assert sorted(generators.mix("ab", "c", random=Random(1))) == ["a", "b", "c"]


def test_a_stale_replica_is_found_by_checking_each_schedules_history():
    class Store(ls.GenServer):
        def __init__(self, follower=None):
            self.state, self.follower = {}, follower

        async def handle_call(self, request, caller):
            value = self.state.get(request.key, "")
            if request.function != "get":
                value = (value if request.function == "append" else "") + request.argument
                self.state[request.key] = value
                ls.cast(self.follower, dict(self.state))
            return value

        async def handle_cast(self, state):
            self.state = state

    async def body(reads_from):
        await Store(await Store().start(name="follower")).start(name="leader")
        history, requests = ls.History(), generators.key_value_requests(["k"])

        async def client(process):
            for request in generators.take(3, requests):
                answer = ls.call(reads_from if request.function == "get" else "leader", request)
                await history.record(process, request.function, request.argument, answer, key="k")

        await ls.Task.gather(ls.Task(client, 1), ls.Task(client, 2))
        assert ls.check_linearizable(history, ls.KeyValue())

    ls.explore(lambda: body("leader"), iterations=200).check()
    assert "cannot place process" in ls.explore(lambda: body("follower")).trace.failure.text
