"""`python -m tests.benchmarks [PART ...]`, on Linux. With no part, all of them run."""

import compileall
import concurrent.futures
import json
import os
import platform
import statistics
import subprocess
import sys
import venv
from pathlib import Path

ROUNDS = int(os.environ.get("ROUNDS", 5))
ROOT = Path(__file__).parents[2]

# By workload and window: how many records each host gets, for a second or two.
FACES = "gemhost_trio", "gemhost_blocking", "gemhost_asyncio"
RACES = {
    ("flat", 1): {
        "secsgem": 1_000,
        "secsgem_driver": 10_000,
        **dict.fromkeys(FACES, 15_000),
        "floor": 25_000,
    },
    ("flat", 256): {
        "secsgem": 1_000,
        "secsgem_driver": 20_000,
        **dict.fromkeys(FACES, 150_000),
        "floor": 500_000,
    },
    ("nested", 256): {"secsgem_driver": 6_000, **dict.fromkeys(FACES, 40_000)},
    ("trace", 256): {"secsgem_driver": 1_500, **dict.fromkeys(FACES, 15_000)},
}


def python_for(name):
    """Both peers install a package named secsgem, so one of them gets an environment of its own."""
    if name != "secsgem_driver":
        return sys.executable
    home = ROOT / ".venv-secsgem-driver"
    if not (home / "ready").exists():
        venv.create(home, with_pip=True)
        subprocess.run([home / "bin/pip", "install", "--quiet", "secsgem-driver==1.0.0"], check=True)
        (home / "ready").touch()
    return home / "bin/python"


def command(module, *arguments, python=sys.executable):
    return [python, "-m", f"{__package__}.{module}", *map(str, arguments)]


def output(arguments):
    return subprocess.run(arguments, stdout=subprocess.PIPE, check=True, cwd=ROOT, timeout=600).stdout


def rate(name, count, window, load="flat"):
    python = python_for(name)
    if name == "bare_sqlite":
        return float(output(command("hosts", name, 0, count)))
    with subprocess.Popen(command("feeder", count, window, load), stdout=subprocess.PIPE, cwd=ROOT) as feeder:
        try:
            port = int(feeder.stdout.readline())
            result = float(output(command("hosts", name, port, count, load, python=python)))
            assert feeder.wait(60) == 0
        finally:
            feeder.kill()
    return result


def events():
    for (load, window), counts in RACES.items():
        rounds = [{name: rate(name, n, window, load) for name, n in counts.items()} for _ in range(ROUNDS)]
        rates = {name: sorted(each[name] for each in rounds) for name in counts}
        median = {name: statistics.median(each) for name, each in rates.items()}
        for name, each in rates.items():
            print(
                f"{load:7}{'lockstep' if window == 1 else 'burst':9}{name:17}{median[name]:>9,.0f} a second"
                f" ({each[0]:,.0f} to {each[-1]:,.0f}),"
                f" {median[name] / median['secsgem_driver']:.2f} x secsgem-driver"
                + (f", {median[name] / median['floor']:.0%} of the floor" if "floor" in median else ""),
                flush=True,
            )


def journal():
    races = {
        ("lockstep", 1): {"bare_sqlite": 5_000, "journaled": 5_000},
        ("burst", 256): {"secsgem_driver": 20_000, "journaled": 100_000, "read_back": 100_000},
    }
    for (mode, window), counts in races.items():
        rounds = [{name: rate(name, count, window) for name, count in counts.items()} for _ in range(ROUNDS)]
        for name in counts:
            rates, first = sorted(each[name] for each in rounds), next(iter(counts))
            ratio = statistics.median(each[name] / each[first] for each in rounds)
            print(
                f"{mode:9}{name:17}{statistics.median(rates):>9,.0f} events/s"
                f" ({rates[0]:,.0f} to {rates[-1]:,.0f}), {ratio:.2f} x {first}"
            )


def frame():
    for group in (1, 10):
        show(f"groups of {group}:", output(command("frame", 1_000_000, group)))


def shapes():
    subprocess.run(command("shapes"), check=True, cwd=ROOT)


def collector():
    subprocess.run(command("collector", 500, 120, 3600), check=True, cwd=ROOT)


def history():
    for records in (1_000_000, 10_000_000):
        show(records, output(command("history", records)))


def show(title, figures):
    print(
        title,
        ", ".join(f"{name}: {round(value, 2):,}" for name, value in json.loads(figures).items()),
        flush=True,
    )


def codec():
    names = "gemhost", "secsgem_driver", "secsgem"
    rounds = [
        {name: json.loads(output(command("codec", name, python=python_for(name)))) for name in names}
        for _ in range(ROUNDS)
    ]
    for case in rounds[0]["gemhost"]:
        times = {name: statistics.median(each[name][case] for each in rounds) for name in names}
        print(f"{case:28}", ", ".join(f"{name} {seconds * 1e6:,.1f} us" for name, seconds in times.items()))


def factory():
    for links, seconds in ((10, 30), (100, 30), (1000, 120), (3000, 120)):
        for mode in (["floor"], ["idle"] * (links == 1000), ["journal"]):
            length = min(seconds, 30) if "floor" in mode else seconds
            show((links, *mode), output(command("factory", links, length, *mode)))
    for arguments in ((1000, 60, "journal", "freeze"), (3000, 60, "freeze"), (100, 5, "flood")):
        show(arguments, output(command("factory", *arguments)))
    # The speed of a shared computer drifts, so for their ratio the two run at the same time on one core.
    both = [command("factory", 1000, 120, "pinned", *mode) for mode in (["floor"], [])]
    with concurrent.futures.ThreadPoolExecutor() as pool:
        for name, figures in zip(("floor", "gemhost"), pool.map(output, both), strict=True):
            show(f"side by side, {name}:", figures)


def imports():
    compileall.compile_dir(ROOT / "gemhost", quiet=1)  # as an installation does

    def seconds(modules):
        code = f"import time; t = time.perf_counter(); import {modules}; print(time.perf_counter() - t)"
        return float(output([sys.executable, "-c", code]))

    rounds = [(seconds("gemhost"), seconds("trio, attrs, cattrs")) for _ in range(4 * ROUNDS + 1)]
    ours, theirs = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"gemhost {ours * 1000:.0f} ms; trio, attrs and cattrs {theirs * 1000:.0f} ms; x{ours / theirs:.2f}"
    )


def scaling():
    subprocess.run(command("scaling"), check=True, cwd=ROOT)


def limits():
    subprocess.run(command("limits"), check=True, cwd=ROOT)


def large():
    subprocess.run(command("large"), check=True, cwd=ROOT)


def logs():
    subprocess.run(command("logs"), check=True, cwd=ROOT)


def lists():
    subprocess.run(command("lists"), check=True, cwd=ROOT)


def soak():
    subprocess.run(command("soak"), check=True, cwd=ROOT)


PARTS = {
    part.__name__: part
    for part in (
        events,
        shapes,
        codec,
        imports,
        factory,
        scaling,
        limits,
        large,
        logs,
        lists,
        soak,
        journal,
        history,
        frame,
        collector,
    )
}

if unknown := set(sys.argv[1:]) - PARTS.keys():
    sys.exit(f"no such part: {', '.join(unknown)}. The parts are {', '.join(PARTS)}")
print(f"Python {platform.python_version()}, {os.cpu_count()} cores, {ROUNDS} rounds")
for name in sys.argv[1:] or PARTS:
    print(f"\n{name}", flush=True)
    PARTS[name]()
