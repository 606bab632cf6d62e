"""Unreliabilities and mean lives of dynamic fault trees, beside Storm's: `python benchmarks/dynamic.py FOLDER`.

Each program is started once and warmed up on a small tree. Every question then goes to a fork of it, and is timed from
reading the file to the answer. Storm's symmetry reduction is off, as it can change the value. With
`--symmetry` it is on, as by default in Storm, and off only on the tree where it is known to be wrong.
"""

import argparse
import json
import math
import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from harness import table

import reliamc

UNFINISHED = {
    "unreliability": {"ftpp_large", "WQDN", "mcs.1-1-8-false", "mcs.1-1-14-false"},
    "mean life": {"ftpp_large", "mcs.1-1-8-false", "mcs.1-1-14-false", "hecs.false-8-1", "sf.9-6", "mcs.3-2-4-false"},
}
"""What Storm does not finish in 20 s, and is not asked again."""
WRONG = {"spare_claims_fail_safe", "erlang_cold_spare", "erlang_fdep", "pand_excl", "ftpp.1-2-false"}
"""The trees on which Storm departs from the rules. In the last, it lets cold Erlang spares age."""
WRONG_BY_SYMMETRY = {"ftpp_standard"}
SMALL = "toplevel T; T or G C; G wsp A B; A lambda=1 dorm=0; B lambda=1 dorm=0; C lambda=1 dorm=0;".replace("; ", ";\n")
AGREEMENT, REL_EPS, SECONDS, LISTED = 1e-5, 0.01, 10, 0.3


class Answer(NamedTuple):
    value: float | None
    seconds: float
    how: str
    """The method, or why there is no value."""
    error: float = 0.0


Solve = Callable[[Path, float | None], tuple[float, str, float]]


def ours(tree: Path, at: float | None) -> tuple[float, str, float]:
    model = reliamc.load(tree)
    result = reliamc.run(model, at=at if model.has_lifetimes else None, rel_eps=REL_EPS, seed=1, workers=1)
    return result.estimate, result.method, result.rmse


def storm(tree: Path, at: float | None, symmetry: bool = False) -> tuple[float, str, float]:
    import stormpy.dft

    settings = stormpy.dft.DftEnvironment()
    settings.model_builder_environment.use_symmetry_reduction = symmetry and tree.stem not in WRONG_BY_SYMMETRY
    settings.model_builder_environment.take_first_dependency = True
    settings.analysis_environment.use_modularisation = at is not None
    asked = stormpy.parse_properties('Tmin=? [F "failed"]' if at is None else f'Pmin=? [F<={at} "failed"]')
    loaded = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(tree)))
    return stormpy.dft.analyze_dft(loaded, asked, environment=settings)[0], "storm", 0.0


def _answer(solve: Solve, tree: Path, at: float | None, pipe: Connection) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Storm logs there
    warnings.simplefilter("ignore")
    started = time.perf_counter()
    try:
        value, how, error = solve(tree, at)
    except Exception:  # Storm's errors have no common class
        value, how, error = None, "refused", 0.0
    pipe.send(Answer(value, time.perf_counter() - started, how, error))


def forked(solve: Solve, tree: Path, at: float | None, timeout: float) -> Answer:
    ours_end, its_end = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=_answer, args=(solve, tree, at, its_end))
    process.start()
    its_end.close()
    try:
        return ours_end.recv() if ours_end.poll(timeout) else Answer(None, timeout, "unfinished")
    except EOFError:
        return Answer(None, 0, "refused")
    finally:
        process.kill()
        process.join()


def warm_up(solve: Solve) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (tree := Path(folder, "small.dft")).write_text(SMALL)
        for at in (1, None):
            solve(tree, at)


def questions(folder: Path) -> dict[str, tuple[Path, str, float | None]]:
    """Return both questions about each tree that has no repair and no inspections."""
    found = {}
    for tree in sorted(folder.rglob("*.dft")):
        try:
            model = reliamc.load(tree)
        except reliamc.ModelError:
            continue
        for quantity, at in [("unreliability", 1), ("mean life", None)][: 0 if model.recovers else 1 + model.ages]:
            found[f"{tree.relative_to(folder).with_suffix('')}, {quantity}"] = tree, quantity, at
    return found


def of_storm(asked: dict[str, tuple[Path, str, float | None]], options: argparse.Namespace) -> dict[str, Answer]:
    kept = json.loads(options.storm.read_text()) if options.storm and options.storm.exists() else {}
    answers = kept.setdefault("with symmetry" if options.symmetry else "without symmetry", {})
    solve, timeout = partial(storm, symmetry=options.symmetry), options.timeout
    if missing := [name for name in asked if name not in answers]:
        warm_up(solve)
    for name in missing:
        tree, quantity, at = asked[name]
        is_known = tree.stem in UNFINISHED[quantity]
        answers[name] = Answer(None, timeout, "unfinished") if is_known else forked(solve, tree, at, timeout)
        if options.storm:
            options.storm.write_text(json.dumps(kept))
    return {name: Answer(*each) for name, each in answers.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of Galileo files, in any depth")
    parser.add_argument("--storm", type=Path, help="a JSON file that keeps Storm's answers and times for later runs")
    parser.add_argument("--timeout", type=float, default=20, help="seconds that either may take on a question")
    parser.add_argument("--symmetry", action="store_true", help="let Storm use its symmetry reduction")
    options = parser.parse_args()

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    asked = questions(options.folder)
    theirs, rows, solved, faults = of_storm(asked, options), [], [], []
    warm_up(ours)
    for name, (tree, _, at) in asked.items():
        our, their = forked(ours, tree, at, options.timeout), theirs[name]
        if our.value is None:
            faults.append(f"{name}: no answer")
        elif their.how == "unfinished" and (our.seconds > SECONDS or our.error > REL_EPS * our.value):
            faults.append(f"{name}: not within {REL_EPS:.0%} in {SECONDS} s")
        elif their.value is not None and tree.stem not in WRONG:
            solved.append((our.seconds, their.seconds))
            if not math.isclose(our.value, their.value, rel_tol=AGREEMENT, abs_tol=4 * our.error):
                faults.append(f"{name}: {our.value:.8g}, and Storm has {their.value:.8g}")
        if max(our.seconds, their.seconds) > LISTED:
            value, reference = (each.how if each.value is None else f"{each.value:.6g}" for each in (our, their))
            rows.append(
                [
                    name,
                    value,
                    our.how,
                    reference,
                    f"{our.seconds:.2f}",
                    f"{their.seconds:.2f}" * (their.value is not None),
                ]
            )
    totals = (f"{sum(seconds):.2f}" for seconds in zip(*solved, strict=True))
    rows.append([f"all {len(solved)} that Storm solves rightly", "", "", "", *totals])
    table("Dynamic fault trees", ["Question", "reliamc", "By", "Storm", "reliamc, s", "Storm, s"], rows)
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
