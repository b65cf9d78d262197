"""ppc's MH and SMC beside WebPPL's, each on one thread."""
import json
import sys
from pathlib import Path
from statistics import median

from measure import BUILD, HERE, WORK, Ratios, build, infer, print_heading, print_row, run


def time_both(source: Path, smc: bool) -> float:
    # WebPPL's cost per particle grows with their number, so it gets many small sweeps.
    rounds, size, settings = (100, 200, "'SMC', particles") if smc else (1, 100000, "'MCMC', samples")
    script = WORK / source.name
    script.write_text(f"""{source.read_text()}
        var start = _top.Date.now();
        var posteriors = repeat({rounds}, function() {{ Infer({{method: {settings}: {size}}}, model) }});
        var seconds = (_top.Date.now() - start) / 1000;
        display(JSON.stringify([seconds, listMean(map(function(p) {{ expectation(p) }}, posteriors))]));""")
    webppl = run(BUILD / "peers/node_modules/.bin/webppl", script, "--random-seed", 1)
    seconds, peer_mean = json.loads(webppl.output.splitlines()[0])
    count = rounds * size * (1 if smc else 20)
    method = ("smc",) if smc else ("lmh", "--chains", 1, "--warmup", 0)
    binary = build(source.with_suffix(".ppl"))
    runs = [infer(binary, "--method", *method, "--samples", count, seed=seed) for seed in (1, 2, 3)]
    value = runs[0].summary()["variables"]["value"]
    if abs(value["mean"] - peer_mean) > value["sd"]:
        sys.exit(f"{source.stem}: the two posteriors differ")
    theirs, ours = seconds / (rounds * size), median(usage.inference_seconds() for usage in runs) / count
    print_row(f"{source.stem}, {'an SMC particle' if smc else 'an MH step'}", 1e6 * theirs, 1e6 * ours)
    return float(theirs / ours)


def compare_with_webppl() -> Ratios:
    print_heading("Model", "µs: WebPPL", "ppc")
    return {"MH step, against WebPPL": {path.stem: time_both(path, False) for path in sorted(HERE.glob("mh/*.wppl"))},
            "SMC particle, against WebPPL": {"hmm": time_both(HERE / "mh/hmm.wppl", True)}}
