"""Compiling an exported folder and running its test vectors, here and on an emulated Cortex-M4F."""

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from softfly_description.errors import SoftFlyError
from softfly_training.export.c_source import SOURCE, TEST

_PACKAGE_OF_TOOL = {
    "gcc": "gcc",
    "arm-none-eabi-gcc": "gcc-arm-none-eabi libnewlib-arm-none-eabi",
    "arm-none-eabi-size": "binutils-arm-none-eabi",
    "qemu-system-arm": "qemu-system-arm",
}
# Strict C99 turns off fused multiply-add, which GCC otherwise uses and which saves a quarter.
_STRICT = ("-std=c99", "-O2", "-ffp-contract=fast", "-pedantic", "-Wall", "-Wextra")
_ARM_GCC = ("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard")
_BOARD = Path(__file__).parent / "mps2_an386.c"
_BOARD_LINK = (
    "--specs=rdimon.specs",
    "-nostartfiles",
    "-Wl,--entry=reset,--section-start=.vectors=0,--wrap=softfly_policy",
)
# At 2^6 ns an instruction, the board's 25 MHz SysTick resolves each one and the widest net fits it.
_QEMU = "qemu-system-arm -M mps2-an386 -nodefaults -display none -semihosting -icount shift=6"
_TIMEOUT_S = 120


@dataclass(frozen=True)
class Match:
    """`worst_error` is against the ONNX file, as a share of the output's range."""

    vectors: int
    worst_error: float


@dataclass(frozen=True)
class BoardMatch(Match):
    """Of the policy alone. `ram_bytes` is static data and stack, without the caller's arrays."""

    flash_bytes: int
    ram_bytes: int
    instructions: int


def missing_packages() -> list[str]:
    """Name the Debian packages of the tools that are not on the PATH."""
    return [package for tool, package in _PACKAGE_OF_TOOL.items() if not shutil.which(tool)]


def run_on_host(folder: Path) -> Match:
    folder = folder.absolute()
    with tempfile.TemporaryDirectory(prefix="softfly-") as scratch:
        _run(scratch, "gcc", *_STRICT, folder / SOURCE, folder / TEST, "-o", "policy_test")
        said = _figures(_run(scratch, "./policy_test"))
    return Match(int(said["vectors"]), float(said["worst_error"]))


def run_on_cortex_m4(folder: Path) -> BoardMatch:
    folder = folder.absolute()
    with tempfile.TemporaryDirectory(prefix="softfly-") as scratch:
        compiler = (*_ARM_GCC, *_STRICT)
        _run(scratch, *compiler, "-fstack-usage", "-c", folder / SOURCE, "-o", "policy.o")
        _run(scratch, *compiler, *_BOARD_LINK, "policy.o", folder / TEST, _BOARD, "-o", "test.elf")
        said = _figures(_run(scratch, *_QEMU.split(), "-kernel", "test.elf"))
        sizes = _run(scratch, "arm-none-eabi-size", "policy.o").splitlines()[1]
        frames = Path(scratch, "policy.su").read_text(errors="replace")
    text, data, bss = map(int, sizes.split()[:3])
    # Nothing recurses, so all the frames together bound the stack.
    stack = sum(map(int, re.findall(r"\t(\d+)\tstatic$", frames, re.MULTILINE)))
    return BoardMatch(
        int(said["vectors"]),
        float(said["worst_error"]),
        flash_bytes=text + data,
        ram_bytes=data + bss + stack,
        instructions=int(said["instructions"]),
    )


def _figures(output: str) -> dict[str, str]:
    return dict(re.findall(r"(\w+)=(\S+)", output))


def _run(folder: str, *command: str | Path) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise SoftFlyError(f"{command[0]} did not end within {_TIMEOUT_S} s") from None
    if done.returncode:
        said = " ".join((done.stdout or done.stderr).split())[:300]
        raise SoftFlyError(f"{command[0]} failed with status {done.returncode}: {said}")
    return done.stdout
