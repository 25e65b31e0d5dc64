"""A reader of .seqx files, which shares no code with their writer."""

import io
import re
import xml.etree.ElementTree as ET
import zipfile
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np


class RefusedError(Exception):
    """An entry for the error queue: its code and its text."""


class Step(NamedTuple):
    assets: list
    nested: bool
    repeats: int
    waits: bool
    go_to: int | None


def unpack(data):
    """The waveforms as (samples, marker 1), and the sequences as lists of steps, by name."""
    waveforms, sequences = {}, {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as file:
            main = ET.fromstring(file.read("setup.xml")).findtext("MainSequence")
            for path in map(PurePosixPath, file.namelist()):
                if path.suffix == ".wfmx":
                    waveforms[path.stem] = _waveform(file.read(str(path)))
                elif path.suffix == ".sml":
                    sequences[path.stem] = _steps(file.read(str(path)))
        _check(waveforms, sequences, main)
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise RefusedError(-250, f"Mass storage error; {error!r}") from error
    return waveforms, sequences


def _waveform(data):
    offset = int(re.match(rb'<DataFile offset="(\d+)"', data)[1])
    header = ET.fromstring(data[:offset])
    count = int(header.findtext(".//{*}NumberSamples"))
    marked = header.findtext(".//{*}MarkersIncluded") == "true"
    if len(data) != offset + count * (4 + marked):
        raise RefusedError(-250, "Mass storage error; waveform length")
    samples = np.frombuffer(data, "<f4", count, offset)
    if count < 2400 or not np.abs(samples).max() <= 1:
        raise RefusedError(-222, "Data out of range; waveform too short or beyond full scale")
    markers = np.frombuffer(data, "u1", count, offset + 4 * count) if marked else np.zeros(count)
    return samples, markers % 2 == 1


def _steps(text):
    return [
        Step(
            [name.text for name in step.findall(".//{*}AssetName")],
            step.findtext(".//{*}AssetType") == "Sequence",
            0 if step.findtext("{*}Repeat") == "Infinite" else int(step.findtext("{*}RepeatCount")),
            step.findtext("{*}WaitInput") == "TrigA",
            int(step.findtext("{*}GoToStep")) if step.findtext("{*}GoTo") == "StepIndex" else None,
        )
        for step in ET.fromstring(text).findall(".//{*}Step")
    ]


def _check(waveforms, sequences, main):
    total = sum(1 + (len(sequences[s.assets[0]]) if s.nested else 0) for s in sequences[main])
    if total > 16_383:
        raise RefusedError(-223, "Too much data; sequence steps")
    for name, steps in sequences.items():
        for step in steps:
            if not 1 <= step.repeats <= 2**20 or (step.go_to or 1) > len(steps):
                raise RefusedError(-222, "Data out of range; repeat count or step")
            if step.nested and name != main:
                raise RefusedError(-221, "Settings conflict; nested subsequence")
            if not step.nested and len({len(waveforms[asset][0]) for asset in step.assets}) > 1:
                raise RefusedError(-221, "Settings conflict; tracks differ in length")
