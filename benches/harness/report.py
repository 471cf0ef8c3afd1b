"""The figures, as Markdown."""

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
    "each": ("KiB for a connection", "{:.2f}"),
    "time": ("µs a parse", "{:,.2f}"),
}


def tables(results):
    """The table of one part."""
    return "\n\n".join(filter(None, [_figures({key: row for key, row in results.items() if row}), _log(results)]))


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


def _log(results):
    """The server also answers and logs requests that are in flight when a round ends."""
    row = results.get(("no layers", "rack, deployment"), {})
    if "lines" not in row:
        return ""
    verdict = "no loss shows" if row["lines"] >= row["replies"] else "**lines were lost**"
    return f"The deployment stack logged {row['lines']:,} lines for {row['replies']:,} replies read: {verdict}."
