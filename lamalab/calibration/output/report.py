"""A calibration's report: one HTML file, with its plots inside."""

import base64
from html import escape

from lamalab.calibration.events import RoutineEnded
from lamalab.calibration.output.drawing import render
from lamalab.calibration.output.file_text import description_text
from lamalab.calibration.result import CalibrationResult
from lamalab.control import Transmon
from lamalab.units import show

GENERATOR = '<meta name="generator" content="lamalab calibrate">'

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 66em; margin: 2em auto;
  padding: 0 1em }
h2 { border-top: 1px solid #ddd; padding-top: .8em; font-size: 1.2em }
table { border-collapse: collapse; margin: .5em 0 }
td { padding: .1em 1.5em .1em 0; vertical-align: top; font-variant-numeric: tabular-nums }
td:first-child, small { color: #666 }
img { max-width: 100%; max-height: 23em }
pre { background: #f6f6f6; padding: 1em; overflow-x: auto }
a { color: #0062a2; text-decoration: none }
.ok { color: #067a52 } .failed, .aborted { color: #b3261e } .skipped { color: #8a5a00 }
.note { border-left: 4px solid #e69f00; background: #fff8e8; padding: .4em .8em }
"""


def verdict(ended: CalibrationResult) -> str:
    """Whether the result can be measured with, in one sentence."""
    if ended.calibration.transmon.calibrated:
        return "The transmon is calibrated."
    due = ", ".join(ended.outstanding)
    return f"The transmon is not calibrated yet. Still to run: {due or 'the routines asked for'}."


def summary(transmon: Transmon) -> str:
    """The numbers that a transmon is known by, on one line."""
    noise, t2_star = transmon.noise, transmon.decoherence().coherence_time
    parts = [
        f"f01 {show(transmon.frequency, 'Hz', 7)}",
        f"anharmonicity {show(transmon.anharmonicity, 'Hz', 5)}",
        f"T1 {show(transmon.coherence.t1, 's', 3)}",
        f"{'T2*' if noise.gaussian_t2 or noise.flux else 'T2'} {show(t2_star, 's', 3)}",
        noise.flux and f"flux noise {noise.flux * 1e6:.2g} µΦ0/√Hz",
        noise.parity_splitting and f"parity splitting {show(noise.parity_splitting, 'Hz', 3)}",
        transmon.usable_levels == 2 and "used as a qubit",
    ]
    return ", ".join(str(part) for part in parts if part)


def report_html(ended: CalibrationResult) -> str:
    """The page. It loads nothing and runs nothing."""
    calibration = ended.calibration
    title = escape(f"Calibration of {calibration.station}")
    simulated = ", on a simulated chip" if ended.simulated else ""
    index = "".join(
        f'<tr><td><a href="#{each.name}">{each.title}</a><td class="{each.status}">{each.status}'
        f"{', with warnings' if each.finding.warnings else ''}<td>{escape(each.finding.headline)}"
        for each in ended.routines
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
{GENERATOR}
<title>{title}</title>
<style>{_STYLE}</style>
<h1>{title}</h1>
<p>{calibration.created:%Y-%m-%d %H:%M:%S %z}{simulated}.
<b class="{"ok" if calibration.transmon.calibrated else "failed"}">{escape(verdict(ended))}</b>
<p>{escape(summary(calibration.transmon)) if ended.calibrated else ""}
<table>{index}</table>
{"".join(map(_section, ended.routines))}
<h2>The resulting description</h2>
<pre>{escape(description_text(calibration.transmon))}</pre>
</html>
"""


def _section(routine: RoutineEnded) -> str:
    finding = routine.finding
    status = f'<span class="{routine.status}">{routine.status}</span>'
    parts = [f'<h2 id="{routine.name}">{routine.title}: {status}</h2>']
    notes = [f"Nothing was updated: {routine.cause}."] * bool(routine.cause and not finding.changes)
    parts += [f'<p class="note">{escape(note)}</p>' for note in [*notes, *finding.warnings]]
    rows = "".join(f"<tr><td>{escape(name)}<td>{escape(text)}" for name, text in finding.rows())
    parts.append(f"<table>{rows}</table>")
    if finding.plots:
        picture = base64.b64encode(render(finding.plots)).decode()
        parts.append(f'<img alt="{routine.title}" src="data:image/png;base64,{picture}">')
    if routine.run_ids:
        parts.append(f"<p><small>Raw data: run {', '.join(map(str, routine.run_ids))}</small></p>")
    return "\n".join(parts) + "\n"
