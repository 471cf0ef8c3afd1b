"""Instructions per request as a bar chart."""

WIDTH, LABELS, ROW = 720, 220, 24
OURS, THEIRS = "#c8402f", "#9aa3ad"


def draw(results):
    # Ruby's bars would be too long to tell the others apart.
    bars = {key: row["instructions"] for key, row in results.items() if "instructions" in row}
    bars = {key: count for key, count in bars.items() if key[0].endswith("layers") and "Puma" not in key[1]}
    scale = (WIDTH - LABELS - 70) / max(bars.values())
    shapes, y = [_text(12, 26, "Instructions per request (fewer is better)", 'font-size="16" font-weight="600"')], 34
    for work in dict.fromkeys(work for work, _ in bars):
        y += ROW + 6
        shapes.append(_text(12, y, work.capitalize(), 'font-weight="600"'))
        for count, name in sorted((count, name) for (at, name), count in bars.items() if at == work):
            y += ROW
            colour, length = OURS if name.startswith("rack") else THEIRS, count * scale
            shapes.append(_text(LABELS - 8, y, name, 'text-anchor="end"'))
            shapes.append(f'<rect x="{LABELS}" y="{y - 13}" width="{length:.0f}" height="17" fill="{colour}"/>')
            shapes.append(_text(LABELS + length + 6, y, f"{count:,.0f}"))
    size = f'width="{WIDTH}" height="{y + 18}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#222">'
    return "\n".join([head, f'<rect {size} fill="#fff"/>', *shapes, "</svg>\n"])


def _text(x, y, text, attributes=""):
    return f'<text x="{x:.0f}" y="{y}" {attributes}>{text}</text>'
