"""Running the stages, so that a failure costs only what rests on it and a rerun repeats nothing."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from redblue._errors import InputError
from redblue._storage._load import load
from redblue._version import __version__
from redblue._warnings import DataWarning, warn
from redblue.analysis._folder import LEFT_OUT, REPORT, SUMMARY, Folder
from redblue.analysis._inputs import Inputs
from redblue.analysis._messages import from_sampler, log, recording, spell
from redblue.analysis._settings import Settings
from redblue.analysis._stages import STAGES, Task
from redblue.analysis._workers import Workers
from redblue.inference.mcmc._sampler import UNCONVERGED

# Earlier releases whose saved stages are still right. Remove one when a stage is corrected.
_COMPATIBLE_RELEASES = ("0.1.0",)


@dataclass(frozen=True)
class Outcome:
    """How a stage ended. ``key`` is a hash of all that its result depends on."""

    status: Literal["computed", "reused", "interrupted", "failed", "skipped"]
    message: str = ""
    result: Any = None
    key: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def finished(self) -> bool:
        return self.status in ("computed", "reused")


def run_stages(
    inputs: Inputs,
    settings: Settings,
    folder: Folder | None,
    meanwhile: Callable[[dict[str, Outcome]], bool],
) -> dict[str, Outcome]:
    """The outcome of every stage, by name. Without a folder, nothing is reused or saved.

    While the last stages leave a core free, ``meanwhile`` is called with the outcomes so far. It
    does a short piece of work, and says whether it had any.
    """
    with Workers(settings.threads) as workers:
        shared_out = replace(settings, threads=workers.threads_each)
        waiting = {name: stage.plan(inputs, shared_out) for name, stage in STAGES.items()}
        run = _Run(inputs.digest, folder, workers)
        while len(run.outcomes) < len(STAGES):
            ready = [name for name, task in waiting.items() if run.can_begin(task)]
            if ready and workers.has_room:
                run.begin(ready[0], waiting.pop(ready[0]))
            elif waiting or not (workers.has_time and meanwhile(run.outcomes)):
                run.collect()
    if workers.interrupted and not _interrupted(run.outcomes):  # It came while none was running.
        raise KeyboardInterrupt
    # A run begun by mistake, and stopped, should not cost the results of the one before.
    if folder and not _interrupted(run.outcomes):
        folder.discard(*(f"{name}.nc" for name in STAGES if run.outcomes[name].result is None))
    outcomes = {name: run.outcomes[name] for name in STAGES}
    _warn_of_samplers(outcomes)
    return outcomes


@dataclass(frozen=True)
class _Begun:
    """A stage that the workers have, and the outcomes of its parts so far."""

    task: Task
    key: str
    needs: list[Any]
    began: float
    parts: dict[str, Outcome] = field(default_factory=dict)


class _Run:
    """The stages under way and those that have ended. Only this process logs and saves."""

    def __init__(self, digest: str, folder: Folder | None, workers: Workers) -> None:
        self.digest, self.folder, self.workers = digest, folder, workers
        self.outcomes: dict[str, Outcome] = {}
        self._begun: dict[str, _Begun] = {}
        self._shown: set[str] = set()

    def can_begin(self, task: Task | str) -> bool:
        return isinstance(task, str) or all(need in self.outcomes for need in task.needs)

    def begin(self, name: str, task: Task | str) -> None:
        """Skip a stage, take it from the folder, or hand it to the workers."""
        if isinstance(task, str):
            return self._end(name, Outcome("skipped", spell(task)))
        needs = [self.outcomes[need] for need in task.needs]
        basis = [self.digest + task.fingerprint, name, task.options, [need.key for need in needs]]
        keys = [_hash([version, *basis]) for version in (__version__, *_COMPATIBLE_RELEASES)]
        entry = (self.folder and self.folder.entry(f"{name}.nc")) or {}
        if self.folder and entry.get("key") in keys and entry.get("finished"):
            try:
                result = load(self.folder.path / f"{name}.nc")
            except ValueError:
                pass  # A file that does not load is computed again.
            else:
                warnings = entry.get("warnings", [])
                return self._end(name, Outcome("reused", "", result, entry["key"], warnings))
        if obstacle := _obstacle(task, self.outcomes):
            return self._end(name, Outcome("skipped", obstacle, key=keys[0]))

        log.info(f"{STAGES[name].title}: running{_why_again(entry, keys)}")
        results = [need.result for need in needs]
        self._begun[name] = _Begun(task, keys[0], results, time.monotonic())
        for part, compute in (task.parts or {"": task.compute}).items():
            call = partial(compute, *results, **task.options)
            self.workers.submit((name, part), partial(_compute, call, task.optional))

    def collect(self) -> None:
        """Wait for a stage or a part of one, and save the stage if that was its last."""
        (name, part), future = self.workers.next_done()
        # Ctrl-C may have come before the call began, or its process may have died.
        outcome = _compute(future.result) if future.exception() else future.result()
        if outcome.status == "interrupted":
            self.workers.interrupt()
        stage = self._begun[name]
        if stage.task.parts:
            stage.parts[part] = outcome
            if len(stage.parts) < len(stage.task.parts):
                return
            outcome = _gather(stage)
        if outcome.status == "computed":
            outcome = replace(outcome, message=f"{time.monotonic() - stage.began:,.1f} s")
        if self.folder and outcome.result is not None:
            self.folder.discard(REPORT, SUMMARY, LEFT_OUT)  # They describe what is being replaced.
            facts = {"key": stage.key, "finished": outcome.finished, "warnings": outcome.warnings}
            self.folder.write(f"{name}.nc", outcome.result.save, **facts)
        self._end(name, replace(outcome, key=stage.key))

    def _end(self, name: str, outcome: Outcome) -> None:
        stage = STAGES[name]
        warnings = [spell(from_sampler(warning)) for warning in outcome.warnings]
        self.outcomes[name] = replace(outcome, warnings=warnings)
        report = log.warning if outcome.status in ("failed", "interrupted") else log.info
        report(f"{stage.title}: {outcome.status}{outcome.message and f' ({outcome.message})'}")
        for warning in warnings:
            # Stages that share a model assume the same things.
            if warning not in self._shown and UNCONVERGED not in warning:
                warn(warning, stage.warning)
        if stage.warning is DataWarning:
            self._shown.update(warnings)


def _warn_of_samplers(outcomes: dict[str, Outcome]) -> None:
    """Warn once of all samplers that ran out of steps. The findings keep each stage's warnings."""
    verdicts = {
        STAGES[name].title: warning
        for name, outcome in outcomes.items()
        for warning in outcome.warnings
        if UNCONVERGED in warning
    }
    if verdicts:
        (title, verdict), *others = verdicts.items()
        also = ", ".join(title for title, _ in others)
        rest = f". These stages have not converged either, or rest on one that has not: {also}"
        warn(f"{title}: {verdict}{rest if others else ''}")


def _compute(call: Callable[[], Any], optional: bool = False) -> Outcome:
    with recording() as caught:
        try:
            result = call()
        except KeyboardInterrupt:
            outcome = Outcome("interrupted", "it had no result yet")
        except Exception as error:  # Whatever it is, the other stages still deserve a report.
            cause = spell(error) if isinstance(error, ValueError) else repr(error)
            refused = optional and isinstance(error, InputError)
            outcome = Outcome("skipped" if refused else "failed", cause)
        else:
            # The samplers and the search take Ctrl-C themselves, and return what they have.
            if getattr(result, "interrupted", False):
                outcome = Outcome("interrupted", "this is the result so far", result)
            else:
                outcome = Outcome("computed", "", result)
    return replace(outcome, warnings=list(dict.fromkeys(str(each.message) for each in caught)))


def _gather(stage: _Begun) -> Outcome:
    """A stage's outcome from those of its parts, whatever the order in which they ended."""
    parts = {name: stage.parts[name] for name in stage.task.parts}
    if failed := [part for part in parts.values() if part.status in ("failed", "skipped")]:
        return failed[0]
    results = {name: part.result for name, part in parts.items()}
    whole = _compute(partial(stage.task.compute, *stage.needs, results))
    warnings = (warning for each in (*parts.values(), whole) for warning in each.warnings)
    return replace(whole, warnings=list(dict.fromkeys(warnings)))


def _obstacle(task: Task, earlier: dict[str, Outcome]) -> str:
    if _interrupted(earlier):
        return "the run was interrupted"
    missing = [need for need in task.needs if not earlier[need].finished]
    return f"it needs the {STAGES[missing[0]].title}" if missing else ""


def _interrupted(outcomes: dict[str, Outcome]) -> bool:
    return any(outcome.status == "interrupted" for outcome in outcomes.values())


def _why_again(entry: dict[str, Any], keys: list[str]) -> str:
    if not entry:
        return ""
    if entry.get("key") not in keys:
        return " again, since its data, options or version changed"
    return " again, since its file does not hold a finished result"


def _hash(basis: list[Any]) -> str:
    return hashlib.sha256(json.dumps(basis, sort_keys=True, default=str).encode()).hexdigest()
