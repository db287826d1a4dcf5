"""The colours of p, s and x, and the small arc diagram that notebooks show."""

#: Blue, green and vermilion of Okabe and Ito's palette, which stay apart under every common colour blindness.
COLOURS = {"p": "#0072B2", "s": "#009E73", "x": "#D55E00"}

_MOST_ARCS = 5000


def arc_svg(links: list[tuple[int, int]], relations: tuple[int, int, int]) -> str | None:
    """An SVG of the links as arcs, with N_p, N_s and N_x beneath. None if there are too many to draw."""
    if len(links) > _MOST_ARCS:
        return None
    ends = max(2 * len(links) - 1, 1)
    pitch = min(24.0, 720 / ends)
    radii = [(j - i) * pitch / 2 for i, j in links]
    squeeze = min(1.0, 140 / max(radii, default=1))
    base = max(radii, default=0) * squeeze + 8
    width = max(ends * pitch + 24, 340)
    left = (width - ends * pitch) / 2
    arcs = "".join(
        f'<path d="M{left + i * pitch:.1f} {base:.1f}a{r:.2f} {r * squeeze:.2f} 0 0 1 {2 * r:.2f} 0"/>'
        for (i, _), r in zip(links, radii, strict=True)
    )
    counts = "".join(
        f'<tspan fill="{colour}" dx="8">N_{q} = {count}</tspan>'
        for (q, colour), count in zip(COLOURS.items(), relations, strict=True)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{base + 28:.0f}">'
        '<rect width="100%" height="100%" fill="white"/>'
        f'<g fill="none" stroke="#333" stroke-width="{min(1.6, pitch / 2 + 0.2):.2f}">{arcs}'
        f'<path d="M{left - 8:.1f} {base:.1f}h{ends * pitch + 16:.1f}" stroke="#888" stroke-width="2"/></g>'
        f'<text x="50%" y="{base + 20:.1f}" text-anchor="middle" font-family="sans-serif" font-size="13">'
        f"{counts}</text></svg>"
    )
