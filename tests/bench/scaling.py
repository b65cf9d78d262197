"""How time and memory change with threads, ranks and size."""
import os
from pathlib import Path

from measure import HERE, PPC, WORK, build, fastest, infer, print_heading, print_row, run
from simulated import write_logistic_table

MPIRUN = ("mpirun", "--allow-run-as-root", "--mca", "btl", "self,vader", "--mca", "pml", "ob1",
          "--mca", "oob_tcp_if_include", "lo", "-n")
SHORT_CHAIN = ("--chains", 1, "--warmup", 0, "--samples", 40, "--max-depth", 4)

Command = tuple[object, ...]


def table(rows: int) -> Path:
    return write_logistic_table(WORK / f"logistic_{rows}.csv", rows)


def measure_threads(data: Path) -> None:
    hmm, linear = build(HERE / "mh/hmm.ppl"), build(HERE / "mh/linear.ppl")
    jobs: dict[str, Command] = {
        "NUTS, 4 chains": (build(HERE / "nuts/wells.ppl"), "--data", data / "wells_data.json", "--samples", 20000),
        "Importance sampling": (hmm, "--method", "importance", "--samples", 4000000),
        "SMC": (hmm, "--method", "smc", "--samples", 500000),
        "Annealing": (linear, "--method", "ais", "--samples", 10000),
        "NUTS, 1 chain on a million rows": (build(HERE / "scale/logistic.ppl"), "--data", table(10**6),
                                            *SHORT_CHAIN),
        "The same, with a design matrix and 1,000 groups": (build(HERE / "scale/grouped.ppl"), *SHORT_CHAIN),
    }
    print_heading("Job", "1 thread, s", "2 threads, s", "Speed-up")
    for name, command in jobs.items():
        one, two = (fastest(*command, threads=threads).inference_seconds() for threads in (1, 2))
        print_row(name, one, two, one / two)


def measure_growth(data: Path) -> None:
    logistic, hmm = build(HERE / "scale/logistic.ppl"), build(HERE / "mh/hmm.ppl")
    schools = (build(HERE / "nuts/eight_schools.ppl"), "--data", data / "eight_schools.json")
    walk = (build(HERE / "scale/walk.ppl"), "--method", "smc", "--samples", 1000)
    jobs: dict[str, list[Command]] = {
        "Rows, from 100,000": [(logistic, *SHORT_CHAIN, "--data", table(n)) for n in (10**5, 10**6)],
        "NUTS draws, from 40,000": [(*schools, "--samples", n) for n in (40000, 400000)],
        "Particles, from 100,000": [(hmm, "--method", "smc", "--samples", n) for n in (10**5, 10**6)],
        "SMC steps that each extend an array, from 1,000": [(*walk, "--set", f"steps={n}") for n in (1000, 10000)],
    }
    print_heading("Ten times the", "Time ×", "Memory ×")
    for name, commands in jobs.items():
        small, large = (fastest(*command) for command in commands)
        print_row(name, large.seconds / small.seconds, large.megabytes / small.megabytes)


def long_program(lines: int) -> Path:
    path = WORK / f"lines_{lines}.ppl"
    body = "".join(f"  x{i} ~ Normal(x{i - 1} / 2, 1)\n  observe(Normal(x{i}, 1), {i % 7})\n"
                   for i in range(1, lines // 2))
    path.write_text(f"model long() {{\n  let x0 = 0.0\n{body}  x1\n}}\n")
    return path


def measure_sizes(data: Path) -> None:
    print_heading("Job", "s", "Peak MB")
    path = table(10**6)
    (WORK / "null.jsonl").unlink(missing_ok=True)
    (WORK / "null.jsonl").symlink_to(os.devnull)
    logistic = (build(HERE / "scale/logistic.ppl"), "--data", path)
    jobs: dict[str, Command] = {
        "Start a model and make one draw": (build(HERE / "mh/linear.ppl"), "simulate", "--samples", 1),
        "Fit radon, with the summary": (build(HERE / "nuts/radon.ppl"), "--data", data / "radon_mn.json"),
        f"Load a million rows: {path.stat().st_size / 1e6:.0f} MB of CSV, 168 MB bound":
            (*logistic, "simulate", "--samples", 1),
        "Load them, and run NUTS on a logistic regression": (*logistic, *SHORT_CHAIN),
        "Write ten million draws as JSON Lines":
            (WORK / "linear", "--method", "lmh", "--samples", 10**7, "--output", WORK / "null.jsonl"),
    }
    for name, command in jobs.items():
        usage = fastest(*command)
        print_row(name, usage.seconds, usage.megabytes)


def measure_source() -> None:
    print_heading("A model without loops", "s", "Peak MB")
    for lines in (1000, 10000):
        usage = run(PPC, long_program(lines), "-o", WORK / "long")
        print_row(f"Compile {lines:,} lines", usage.seconds, usage.megabytes)


def measure_ranks() -> None:
    command = (build(HERE / "mh/linear.ppl", "--mpi"), "--method", "ais", "--samples")
    samples = round(10 * 5000 / infer(*command, 5000).inference_seconds())
    one, two = (infer(*MPIRUN, ranks, *command, samples).seconds for ranks in (1, 2))
    print_heading("Job", "1 rank, s", "2 ranks, s", "Speed-up")
    print_row("Annealing, with MPI's start-up", one, two, one / two)


def measure_interface() -> None:
    run(PPC, "-c", HERE / "scale/trivial.ppl", "-o", WORK / "trivial.o")
    run("gcc", "-O2", HERE / "call_cost.c", WORK / "trivial.o", *run(PPC, "--cflags", "--libs").output.split(),
        "-o", WORK / "call_cost")
    print_heading("Call", "ns")
    print_row("`ppc_session_log_density` of one normal draw, in all", float(run(WORK / "call_cost").output))


def measure_calls() -> None:
    source = HERE / "scale/hanoi.ppl"
    ours = fastest(build(source), "simulate", "--samples", 1, "--set", "discs=30").seconds
    theirs = []
    for compiler in ("g++", "clang++-19"):
        run(compiler, "-O2", source.with_suffix(".cpp"), "-o", WORK / "hanoi_cpp")
        theirs.append(min(run(WORK / "hanoi_cpp", 30, 1).seconds for _ in range(3)))
    print_heading("Plain recursion", "s: ppc", "g++ -O2", "clang++ -O2")
    print_row("Towers of Hanoi, 30 discs", ours, *theirs)
