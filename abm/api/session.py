"""The steps that all simulating commands share: seed, checkpoint, workers and saving."""

import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from abm.api.options import LATER, Options
from abm.api.reopening import reopen
from abm.api.saving import Saveable, folder_stem
from abm.errors import InputError, LimitError, RecoverableError
from abm.execution.checkpoint import Checkpoint
from abm.execution.folder import ANY_NEW_FOLDER, clear_drafts
from abm.execution.provenance import differences, fingerprint, provenance, this_platform
from abm.execution.resuming import Request, choose_folder
from abm.execution.runner import Runner
from abm.loading.scenario import Scenario
from abm.scenario.environment.streams import new_seed
from abm.tables.text import user_path

Found = TypeVar("Found", bound=Saveable)

_log = logging.getLogger("abm")


def run_command(
    command: str,
    options: Options,
    scenario: Scenario,
    details: Any,
    work: Callable[[Scenario, Runner], Found],
) -> Found:
    """Call `work` with a seeded scenario and a runner. With `options.out`, checkpoint and save.

    `details` are the command's own arguments. With the scenario and the agent class they identify
    the request, so that only the same request resumes a checkpoint.
    """
    _warn_of_other_versions(scenario)
    digest = fingerprint([command, scenario.document, details], options.agent)
    stem = folder_stem(command, scenario)
    checkpoint, earlier, made = None, None, list[Path]()
    if options.out is not None:
        out = None if options.out is ANY_NEW_FOLDER else user_path(options.out)
        request = Request(digest, options.resume, options.overwrite, bool(options.agent))
        folder, earlier, made = choose_folder(out, stem, request)
        checkpoint = Checkpoint(folder)
        if earlier and not checkpoint.request:
            _log.info(f"This command had already finished. Its results are in {folder}.")
            return _drawn(cast(Found, reopen(folder)), options)
    if scenario.settings.seed is None:
        scenario = scenario.set({"run.seed": earlier["seed"] if earlier else new_seed()})
    record = provenance(scenario, command=command, request=digest)
    if checkpoint:
        checkpoint.claim(record, afresh=not earlier)
        if earlier:
            _log.info(f"Resuming from what is saved in {checkpoint.results}.")
    try:
        with Runner(options.workers, options.cluster, checkpoint) as runner:
            found = work(scenario, runner)
        found._stem, found._provenance = stem, record | (found._provenance or {})
        if checkpoint:
            clear_drafts(checkpoint.results)
            found.save(checkpoint.results, report=False, overwrite=True)  # it is claimed
    except BaseException as error:
        if checkpoint:
            _after(error, checkpoint, made, was_resumed=bool(earlier))
        raise
    if checkpoint:
        checkpoint.discard()
        _drawn(found, options)
    return found


def _drawn(found: Found, options: Options) -> Found:
    if options.report is not LATER:
        found._draw(bool(options.report), options.figures)
    return found


def _after(
    error: BaseException, checkpoint: Checkpoint, made: list[Path], was_resumed: bool
) -> None:
    """Keep the finished replicates, unless the command can only fail in the same way again."""
    will_recur = isinstance(error, InputError | LimitError) and not isinstance(
        error, RecoverableError
    )
    if was_resumed or not (will_recur or checkpoint.is_empty):
        _log.info(
            f"The finished replicates are kept in {checkpoint.results}. To continue, repeat the "
            "command with --resume."
        )
        checkpoint.release()
        return
    checkpoint.discard()
    for folder in made:
        with suppress(OSError):
            folder.rmdir()


def _warn_of_other_versions(scenario: Scenario) -> None:
    origin = scenario.origin
    if origin.versions and (changed := differences(dict(origin.versions), this_platform())):
        warnings.warn(
            f"{origin.place} was run with {changed}. The results have the same distribution, but "
            "the numbers may differ.",
            stacklevel=4,
        )
