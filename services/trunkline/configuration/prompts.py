"""Makes the sounds of a configuration's prompts, and deletes those that nothing plays."""

import asyncio
from collections.abc import Iterable

from google.protobuf.message import Message

from trunkline.base.names import InvalidInputError
from trunkline.client import Client
from trunkline.configuration.reading import Configuration
from trunkline.protocol.settings.prompt import prompts_in


async def prepare(config: Configuration, client: Client, voice: str) -> dict[str, bytes]:
    """Give each prompt its clips and duration. Return the sounds that the account lacks."""
    if not config.prompts:
        return {}
    prompts = (each for each, _ in config.prompts)
    studio = await client.sounds.studio_for(prompts, config.path.parent, voice)
    for prompt, line in config.prompts:
        try:
            await asyncio.to_thread(studio.prepare, prompt)
        except InvalidInputError as error:
            raise config.error(line, str(error)) from None
    return studio.new


async def unused(owners: Iterable[Message], client: Client) -> list[str]:
    used = {clip for owner in owners for prompt in prompts_in(owner) for clip in prompt.clips}
    return sorted((await client.sounds.lengths()).keys() - used)
