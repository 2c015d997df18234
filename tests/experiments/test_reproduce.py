import csv
import json
import math
import re
from pathlib import Path
from statistics import fmean, stdev

import pytest

from online.experiments.reproduce import load_evaluation, reproduce
from online.experiments.reproduce.tables import findings

SMALL = {"samples": "3", "effort": "200", "loads": "0.9", "exact_flows": "30", "routing": "shortest"}
FLAGS = ("--samples", 2, "--loads", 0.9, "--algorithms", "tcp,jfsrd", "--routing", "officer")


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def pick(records, **wanted):
    return [record for record in records if all(str(record[key]) == str(value) for key, value in wanted.items())]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    reproduce(load_evaluation(SMALL | {"topology": "topozoo/Abilene", "flows": "150,50,100"}), out, jobs=1)
    return out


def test_the_default_plan_is_the_papers():
    evaluation = load_evaluation({"topology": "topozoo/Abilene"})
    assert (evaluation.samples, evaluation.algorithms) == (100, ("tcp", "baseline", "jfsrd", "lean", "exact"))
    assert [(bed.name, bed.network.routing, bed.fixed_flows) for bed in evaluation.testbeds] == [
        ("Claranet", "shortest", 60),
        ("Claranet", "officer", 60),
        ("Abilene", "shortest", 1500),
        ("Abilene", "officer", 1500),
    ]
    assert [case[2:] for case in evaluation.testbeds[0].by_flows] == [(flows, 0.75) for flows in range(30, 81, 10)]


def test_every_case_is_sampled_and_exact_solves_only_the_small_ones(folder):
    samples = rows(folder / "samples.csv")
    large = {(row["flows"], row["load"]) for row in pick(samples, network="Abilene")}
    assert large == {("50", "0.75"), ("100", "0.75"), ("150", "0.75"), ("100", "0.9")}
    assert len(samples) == 3 * (4 * (7 + 4) + 1)
    assert {row["flows"] for row in pick(samples, algorithm="exact")} == {"30"}


def test_only_tcp_leaves_flows_short_and_nothing_beats_a_proven_optimum(folder):
    samples = rows(folder / "samples.csv")
    assert {row["algorithm"] for row in samples if row["unsatisfied"] != "0"} == {"tcp"}
    for best in pick(samples, algorithm="exact"):
        others = [row for row in pick(samples, flows=30, seed=best["seed"]) if row["algorithm"] != "tcp"]
        assert best["optimal"] == "True"
        assert int(best["controlled"]) == min(int(row["controlled"]) for row in others)


def test_solve_repeats_any_one_sample(folder, f2arm):
    for row in pick(rows(folder / "samples.csv"), network="Abilene", load=0.9, seed=2):
        flags = [part for key in ("flows", "load", "seed", "algorithm") for part in (f"--{key}", row[key])]
        solved = json.loads(f2arm("solve", "--topology", "topozoo/Abilene", "--effort", 200, "--json", *flags).stdout)
        assert (solved["controlled"], solved["unsatisfied"]) == (int(row["controlled"]), int(row["unsatisfied"]))


def test_a_point_is_the_mean_of_its_samples_with_students_interval(folder):
    case = {"network": "Claranet", "flows": 60, "load": 0.9, "algorithm": "jfsrd"}
    counts = [int(row["controlled"]) for row in pick(rows(folder / "samples.csv"), **case)]
    [point] = pick(rows(folder / "points.csv"), **case)
    assert float(point["controlled_mean"]) == pytest.approx(fmean(counts))
    assert float(point["controlled_ci95"]) == pytest.approx(4.302653 * stdev(counts) / math.sqrt(3))


def test_the_page_draws_the_points_as_figures_3_4_and_5(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    charts = [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', page)]
    points = pick(rows(folder / "points.csv"), network="Abilene")
    assert len(charts) == 6
    for chart, algorithm, measure, fixed, x in [
        (charts[1], "lean", "controlled_mean", {"load": 0.75}, [50, 100, 150]),
        (charts[3], "tcp", "unsatisfied_mean", {"load": 0.75}, [50, 100, 150]),
        (charts[5], "jfsrd", "controlled_mean", {"flows": 100}, [75, 90]),
    ]:
        [line] = pick(chart["data"], name=algorithm)
        assert line["x"] == x
        assert line["y"] == [float(point[measure]) for point in pick(points, algorithm=algorithm, **fixed)]


def test_a_ratio_counts_only_the_samples_that_both_algorithms_solved():
    solves = [(10, "baseline", 8, None), (10, "lean", 3, None), (10, "exact", 2, False)]
    solves += [(40, "baseline", 12, None), (40, "lean", 9, None)]
    case = {"network": "n", "routing": "r", "load": 0.75, "seed": 0, "unsatisfied": 0}
    names = ("flows", "algorithm", "controlled", "optimal")
    _, lean, exact = findings([case | dict(zip(names, solve, strict=True)) for solve in solves])
    wanted = {"controlled_share": 0.24, "saving": 0.4, "saving_least": 0.25, "saving_most": 0.625, "times_exact": 1.5}
    assert {name: lean[name] for name in wanted} == pytest.approx(wanted)
    assert (exact["saving"], exact["proven"]) == (0.75, 0)


def test_a_seed_gives_the_same_bytes_and_another_does_not(f2arm):
    for out, seed in {"first": 0, "again": 0, "other": 9}.items():
        assert f2arm("reproduce", *FLAGS, "--jobs", 1, "--seed", seed, "--out", out).returncode == 0
    first, again, other = (Path(out, "points.csv").read_bytes() for out in ("first", "again", "other"))
    assert first == again != other


def test_a_class_of_the_users_is_evaluated_beside_ours(f2arm):
    Path("mine.py").write_text("from online.algorithms.greedy import Greedy\nclass Mine(Greedy): pass")
    done = f2arm("reproduce", *FLAGS, "--algorithms", "greedy,mine.py:Mine", "--jobs", 1, "--out", "o")
    assert done.returncode == 0, done.stderr
    ours, mine = (
        [row["controlled"] for row in pick(rows("o/samples.csv"), algorithm=name)]
        for name in ("greedy", "mine.py:Mine")
    )
    assert ours == mine != []


def test_more_samples_reuse_the_earlier_ones_and_another_margin_none(f2arm):
    def reused(*flags):
        return json.loads(f2arm("reproduce", *FLAGS, "--jobs", 1, "--out", "o", "--json", *flags).stdout)["reused"]

    assert [reused(), reused("--samples", 3), reused("--margin", "10%")] == [0, 14, 0]


def test_a_failed_sample_loses_neither_the_others_nor_an_earlier_result(f2arm, monkeypatch):
    from online.manager import solve

    def failing(network, flows, *arguments, **options):
        if (len(flows), options["seed"]) in {(40, 1), (50, 2)}:
            raise MemoryError("too large")
        return solve(network, flows, *arguments, **options)

    command = ("reproduce", *FLAGS, "--jobs", 1, "--out", "o")
    with monkeypatch.context() as patch:
        patch.setattr("online.manager.solve", failing)
        first = f2arm(*command)
        assert first.returncode == 1 and "40 flows, load 0.75, seed 1: MemoryError" in first.stderr
        assert "1 sample failed" in Path("o/report.html").read_text(encoding="utf-8")
        partial = rows("o/samples.csv")
        assert f2arm(*command, "--samples", 3).returncode == 1
        assert rows("o/samples.csv") == partial and len(partial) == 2 * 13
    assert f2arm(*command).returncode == 0
    assert len(rows("o/samples.csv")) == 2 * 14


def test_a_dask_cluster_gives_the_same_bytes(f2arm):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        done = f2arm("reproduce", *FLAGS, "--scheduler", cluster.scheduler_address, "--out", "cluster")
    assert done.returncode == 0, done.stderr
    f2arm("reproduce", *FLAGS, "--jobs", 1, "--out", "here")
    assert Path("cluster/samples.csv").read_bytes() == Path("here/samples.csv").read_bytes()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--samples 0", "--samples: samples is 0"),
        ("--loads 0.5,120%", "from 1% to 100%"),
        ("--loads 0.5,50%", "listed twice"),
        ("--routing oficer", "Did you mean 'officer'?"),
        ("--algorithms lean,cplex", "unknown algorithm 'cplex'"),
        ("--flows 1000", "Pass --topology too"),
        ("--topology nowhere.gml", "nowhere.gml: "),
        ("--algorithms exact --exact-flows 5", "Raise --exact-flows"),
        ("--jobs 0", "--jobs is 0"),
    ],
)
def test_a_bad_flag_is_refused_before_any_work(f2arm, flags, words):
    done = f2arm("reproduce", "--out", "o", *flags.split())
    assert (done.returncode, done.stdout) == (2, "") and words in done.stderr
    assert not Path("o").exists()
