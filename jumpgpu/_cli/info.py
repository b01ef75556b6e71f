"""The info command."""

import json
from typing import Annotated, Any

import typer

from .._bench import machine


def info(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    choice, versions, devices = machine.automatic_choice(), machine.versions(), machine.devices()
    if as_json:
        print(json.dumps({"format": 1, "versions": versions, "devices": devices, "auto": choice}, indent=2))
        return
    sections = {"Versions": versions, "Devices": {found["device"]: summary(found) for found in devices}}
    width = max(len(name) for lines in sections.values() for name in lines)
    for title, lines in sections.items():
        print(title, *(f"  {name:{width}}  {text}" for name, text in lines.items()), "", sep="\n")
    print(f'device="auto" gives {choice}')


def summary(device: dict[str, Any]) -> str:
    if device["problem"]:
        return f"not usable: {device['problem']}"
    if device["device"] == "cpu":
        return f"{device['name']}, {device['threads']} thread{'s' * (device['threads'] > 1)}"
    memory = f"{device['free_bytes'] / 2**30:.1f} of {device['total_bytes'] / 2**30:.1f} GiB free"
    faults = [f"{dtype} kernels not used: {why}" for dtype, why in device["kernel_faults"].items() if why]
    kernels = "; ".join(faults) or "the kernels agree with the CPU"
    return f"{device['name']}, compute capability {device['capability']}, {memory}; {kernels}"
