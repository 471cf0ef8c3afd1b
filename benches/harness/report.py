"""The figures and the targets, as Markdown."""

import operator

COLUMNS = {
    "instructions": ("instructions", "{:,.0f}"),
    "throughput": ("requests/s", "{:,.0f}"),
    "range": ("slowest – fastest round", "{0[0]:,.0f} – {0[1]:,.0f}"),
    "cpu": ("server CPU, µs", "{:,.2f}"),
    "median": ("median, ms", "{:.2f}"),
    "p99": ("p99, ms", "{:.2f}"),
    "tail": ("p99 ÷ median", "{:.2f}"),
    "size": ("bytes", "{:,}"),
    "memory": ("resident, MiB", "{:.0f}"),
    "time": ("µs a parse", "{:,.2f}"),
}
PEERS = ("axum", "actix-web")

#: The work, our entry, the measure, the entries whose best it is held against, and the ratio.
TARGETS = [
    ("no layers", "rack", "instructions", ("bare hyper",), 1.25),
    ("no layers", "rack", "throughput", PEERS, 1.0),
    ("ten layers", "rack", "instructions", PEERS, 0.60),
    ("ten layers", "rack", "throughput", PEERS, 1.1),
    ("ten layers", "rack, config.ru", "instructions", PEERS, 0.70),
    ("no layers", "rack, deployment", "throughput", ("rack, config.ru",), 0.85),
    ("200 routes", "rack", "instructions", ("axum",), 0.80),
    ("16 pipelined", "rack", "throughput", ("actix-web",), 1.0),
    ("4 KiB file", "rack", "throughput", ("nginx",), 1.3),
    ("1 MiB file", "rack", "throughput", ("nginx",), 1.0),
    ("flat query", "rack", "time", ("serde_qs",), 1.0),
    ("nested query", "rack", "time", ("serde_qs",), 1.0),
    ("100 fields", "rack", "time", ("multer",), 1.0),
    ("16 MiB upload", "rack", "time", ("multer",), 1.0),
    ("10,000 idle", "rack", "memory", ("axum",), 1.0),
    ("mounts", "rack, 1000", "instructions", ("rack, 10",), 1.2),
]


def tables(results):
    served = {key: row for key, row in results.items() if row.keys() & {"instructions", "throughput"}}
    others = {key: row for key, row in results.items() if row and key not in served}
    parts = [_figures(served), _figures(others), _targets(results), _log(results)]
    return "\n\n".join(filter(None, parts))


def _table(head, rows):
    rule = ["---"] * 2 + ["--:"] * (len(head) - 2)
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *rows]) if rows else ""


def _figures(results):
    names = [name for name in COLUMNS if any(name in row for row in results.values())]
    rows = [
        [*key, *(COLUMNS[name][1].format(row[name]) if name in row else "" for name in names)]
        for key, row in results.items()
    ]
    return _table(["work", "program", *(COLUMNS[name][0] for name in names)], rows)


def _targets(results):
    rows = []
    for work, ours, measure, peers, target in TARGETS:
        figures = {name: row[measure] for (at, name), row in results.items() if at == work and measure in row}
        if ours not in figures:
            continue
        best, holds, sign = (max, operator.ge, "≥") if measure == "throughput" else (min, operator.le, "≤")
        peer = best((name for name in figures if name in peers or name.split(",")[0] in peers), key=figures.get)
        ratio = figures[ours] / figures[peer]
        verdict = "met" if holds(ratio, target) else "**missed**"
        rows.append([f"{work}: {measure}", f"{ours} ÷ {peer}", f"{ratio:.3f}", f"{sign} {target:.2f}", verdict])
    return _table(["work", "ratio of", "measured", "target", ""], rows)


def _log(results):
    """The server also answers and logs requests that are in flight when a round ends."""
    row = results.get(("no layers", "rack, deployment"), {})
    if "lines" not in row:
        return ""
    verdict = "none lost" if row["lines"] >= row["replies"] else "**lines were lost**"
    return f"The deployment stack logged {row['lines']:,} lines for {row['replies']:,} replies read: {verdict}."
