"""Read the metadata of format 1 as those of the present format. The stored ones never change."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from lamalab.coded_warning import CodedWarning, Origin
from lamalab.storage import layout

# Format 1 had other tags for a track, its shots, and each sweep of a calibration.
TRACK_FORMAT_TAG = "lamalab_track_format"
TRACK_SETTINGS_TAG = "lamalab_track_settings"
CALIBRATION_SWEEP_TAG = "lamalab_calibration"

# It stored warnings as sentences. These phrases tell which warning each was.
_PHRASES = {
    Origin.INSTRUMENT: {"was saturated, so its IQ points": "saturation"},
    Origin.PLAN: {
        "This schedule aliases": "aliasing_schedule",
        "LAMA's delay grows to": "long_delays",
        "The run ended short of the precision": "precision_not_reached",
        "The protocol would now choose other": "protocol_changed",
        "The station now describes the transmon": "description_changed",
        "The simulated field was not changed": "field_not_changed",
    },
    Origin.ANALYSIS: {
        "the fringes fade faster than calibrated": "short_coherence",
        "the fringes last longer than calibrated": "long_coherence",
        "the fringes have the wrong size or offset": "gate_error",
        "the steps scatter around their fringes": "excess_scatter",
        "early and late shots disagree": "changed_field",
        "the outcomes show no fringe": "no_fringe",
        "The posterior lies at the edge of the prior": "prior_edge",
        "The shots fit a field outside the prior": "outside_prior",
        "The posterior has rival peaks": "rival_peaks",
        "Many IQ points lie far from every": "iq_outliers",
        "This transmon is not calibrated": "not_calibrated",
        "description disagrees with itself": "inconsistent_description",
        "A real transmon would start shots still excited": "short_reset",
        "The prior reaches a sweet spot": "sweet_spot",
        "Much of the prior lies beyond": "beyond_gates",
        "The field was lost": "field_lost",
        "The field cannot be held for long": "field_not_held",
        "The field drifts faster than": "drift_too_low",
        "The track ended before the field was found": "field_not_found",
    },
}


def migrated(tags: Mapping[str, Any]) -> Mapping[str, Any]:
    """The tags of a run or a track, in the present format if they were in an older one."""
    is_track = tags.get(TRACK_SETTINGS_TAG) is not None
    if not is_track and int(tags[layout.FORMAT_TAG]) > 1:
        return tags
    tags, about = dict(tags), json.loads(tags[layout.RUN_TAG])
    about["coded_warnings"] = [_coded(text).to_dict() for text in about.get("warnings", ())]
    if is_track:
        tags[layout.SETTINGS_TAG] = tags.pop(TRACK_SETTINGS_TAG)
        started = datetime.fromtimestamp(float(tags["run_timestamp"])).astimezone()
        about |= {"kind": "track", "started": started.isoformat()}
    return tags | {layout.FORMAT_TAG: layout.FORMAT, layout.RUN_TAG: json.dumps(about)}


def _coded(sentence: str) -> CodedWarning:
    for origin, codes in _PHRASES.items():
        for phrase, code in codes.items():
            if phrase in sentence:
                return CodedWarning(code, origin, sentence)
    # It came from a user's protocol or driver, and format 1 did not say from which.
    return CodedWarning("uncoded", Origin.PLAN, sentence)
