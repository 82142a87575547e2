"""The paper's experiments, for every method, as tables and plots. Run again, it goes on where it stopped."""

import argparse
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import figures, sweeps
from .data import misplaced, relative_error
from .figures import Results
from .ledger import Ledger, Scores, key_of
from .service import PROGRAM, Failed, Service, TooLarge, serving
from .sweeps import METHODS, STARTS, Case, Sweep

SLOW = ("emsc", "msc", "ssc_lifting")
AFFINE = ("sssa", "ssc_ewzf", "mc_ssc", "ssc_lifting")
ROBUST = ("auto", "sssa", "ssc_ewzf", "mc_ssc")
GROUPS = ("missing", "sizes", "noise", "outliers", "shifted", "tracks", "mocap", "starts")


def parameters(sweep: Sweep, case: Case, name: str) -> dict[str, object]:
    method = "sssa" if name in STARTS else name
    return {
        "method": method,
        "n_clusters": int(case.labels.max()) + 1,
        "affine": sweep.affine and method in AFFINE,
        "outliers": sweep.outliers and method in ROBUST,
        **STARTS.get(name, {}),
    }


def score(service: Service, sweep: Sweep, case: Case, params: dict[str, object]) -> Scores:
    try:
        job = service.finish(case.data, **params)
    except TooLarge:
        return {}
    estimate, labels = (service.fetch(job, name) for name in ("denoised" if sweep.spoilt else "completed", "labels"))
    service.delete(job)
    e_r, e_c = relative_error(estimate, case.truth), misplaced(labels, case.labels)
    return {"e_r": e_r, "e_c": e_c, "seconds": job["summary"]["seconds"]}


def run(service: Service, ledger: Ledger, sweep: Sweep, methods: list[str], every_draw: bool) -> Results:
    def job(place: tuple[str, int, int]) -> Scores | None:
        method, index, draw = place
        case = sweep.case(sweep.values[index], draw)
        params = parameters(sweep, case, method)
        if (key := key_of(case, params)) not in ledger.scores:
            try:
                ledger.add(key, score(service, sweep, case, params))
            except Failed as failure:
                print(f"{method} failed at {sweep.axis} {sweep.values[index]}, draw {draw}: {failure}", flush=True)
                return None
        return ledger.scores[key]

    def draws(method: str) -> range:
        return range(0, sweep.draws, sweep.thinning if method in SLOW and not every_draw else 1)

    methods = [method for method in methods if method in sweep.methods]
    places = [
        (method, index, draw) for method in methods for index in range(len(sweep.values)) for draw in draws(method)
    ]
    fewer = "".join(f", {len(draws(method))} for {method}" for method in methods if len(draws(method)) < sweep.draws)
    print(f"{sweep.group}: {sweep.title}: {len(places)} jobs; draws: {sweep.draws}{fewer}", flush=True)
    results = Results(sweep, {method: [[] for _ in sweep.values] for method in methods})
    clients = ThreadPoolExecutor(os.cpu_count())
    try:
        for (method, index, _), scores in zip(places, clients.map(job, places), strict=True):
            results.failures += scores is None
            if scores:
                results.scores[method][index].append(scores)
    finally:
        clients.shutdown(wait=False, cancel_futures=True)
    return results


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="make reproduce", description=__doc__)
    parser.add_argument("--hopkins", type=Path, metavar="DIR", help="Hopkins 155, as *_truth.mat or .npz files")
    parser.add_argument("--mocap", type=Path, metavar="DIR", help="motion capture, as .npz with `data` and `labels`")
    parser.add_argument("--out", type=Path, default=Path("target/reproduce"), metavar="DIR", help="for the results")
    parser.add_argument("--draws", type=int, default=3, help="data sets behind each synthetic figure (default: 3)")
    parser.add_argument("--every-draw", action="store_true", help=f"also for {', '.join(SLOW)}, which take fewer")
    parser.add_argument("--methods", nargs="+", choices=(*METHODS, *STARTS), default=(*METHODS, *STARTS))
    parser.add_argument("--only", default="", metavar="GROUP", help=f"one of {', '.join(GROUPS)}, or its beginning")
    parser.add_argument("--fresh", action="store_true", help="discard all the results of earlier runs")
    arguments = parser.parse_args()
    if arguments.draws < 1:
        parser.error("--draws must be 1 or more")
    return arguments


def chosen_sweeps(arguments: argparse.Namespace) -> list[Sweep]:
    every = list(sweeps.synthetic(arguments.draws))
    for flag, read in (("hopkins", sweeps.hopkins), ("mocap", sweeps.motion_capture)):
        if folder := getattr(arguments, flag):
            every.extend(read(folder))
        else:
            print(f"The sweeps that need --{flag} DIR are left out.")
    every = [each for each in every + sweeps.starts(every) if set(each.methods) & set(arguments.methods)]
    # Hopkins 155 is also known by its title.
    chosen = [
        each for each in every if any(name.startswith(arguments.only) for name in (each.group, each.title.lower()))
    ]
    if not chosen:
        raise SystemExit(
            f"No group that begins with {arguments.only!r} has those methods. The groups: {', '.join(GROUPS)}"
        )
    return chosen


def main() -> None:
    arguments, began = parse_arguments(), time.monotonic()
    chosen = chosen_sweeps(arguments)
    arguments.out.mkdir(parents=True, exist_ok=True)
    path = arguments.out / "results.jsonl"
    if arguments.fresh:
        path.unlink(missing_ok=True)
    ledger = Ledger(path, Path(PROGRAM))
    kept = len(ledger.scores)
    if kept:
        print(
            f"Going on from {kept} results, {ledger.of_other_builds} of them by another build. --fresh discards them."
        )
    # So that the service is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with serving() as service:
            results = [run(service, ledger, sweep, arguments.methods, arguments.every_draw) for sweep in chosen]
    except KeyboardInterrupt:
        raise SystemExit(f"Interrupted with {len(ledger.scores)} results kept. The same command goes on.") from None
    for group in dict.fromkeys(sweep.group for sweep in chosen):
        own = [each for each in results if each.sweep.group == group]
        (arguments.out / f"{group}.md").write_text("\n".join(map(figures.section, own)))
        figures.plot(own, arguments.out / f"{group}.png")
    minutes = (time.monotonic() - began) / 60
    print(f"Ran {len(ledger.scores) - kept} jobs in {minutes:.1f} minutes. Tables and plots are in {arguments.out}")
    if failures := sum(each.failures for each in results):
        raise SystemExit(f"{failures} jobs failed and are left out of them. The same command tries those again.")


if __name__ == "__main__":
    main()
