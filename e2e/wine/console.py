"""Ctrl-C, advice for PowerShell, the main thread's stack, and serial ports."""

import os
import select
import signal
import subprocess
import tty
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from main_job.harness import TIMEOUT_SECONDS, Check, CheckFailed, World, expect_equal, expect_in, first_line
from main_job.job import publish_samples
from wine.prefix import HOLD, HOLD_EXIT_CODE, attached, windows_path

XOFF = b"\x13"
END_OF_BATCH = b"\x1bZ"


def ctrl_c_stops_a_server_in_good_order(world: World) -> None:
    publish_samples(world)

    with world.serve() as server:
        # Wine hands this signal on as Ctrl-C.
        server.process.send_signal(signal.SIGINT)
        world.finish(server.process, 0)


def ctrl_c_is_left_to_the_script_that_is_run(world: World) -> None:
    world.write("script.tcl", "puts hello\n")
    process = world.start(f"run --interpreter {HOLD} script.tcl", stdin=subprocess.PIPE)
    expect_equal(first_line(process), "holding\n")

    process.send_signal(signal.SIGINT)
    # Another command gives the signal time to arrive.
    world.ok("--version")

    world.finish(process, HOLD_EXIT_CODE)


def advice_is_written_for_powershell(world: World) -> None:
    publish_samples(world)

    advice = world.ok("install tcl/shout apl/base --into", "Jo's lib").stderr

    folder = windows_path(world.folder)
    expect_in(f"--into '{folder}\\Jo''s lib' apl/", advice)
    expect_in(f"$env:TCLLIBPATH = '{{Z:{world.folder}/Jo''s lib}}'", advice)


def tcl_may_nest_as_deep_as_on_linux(world: World) -> None:
    """An install reads the indexes that its folder has already, on the main thread."""
    publish_samples(world)
    world.write("lib/endless/pkgIndex.tcl", "proc again {} {if {[expr {[again]}]} {}}\nagain\n")
    world.environment["RUST_LOG"] = "oldstock_formats=debug"

    expect_in("tcl-nesting", world.ok("install --into lib shout").stderr)


def receive_batch(terminal: int) -> bytes:
    received = b""
    while not received.endswith(END_OF_BATCH):
        if not select.select([terminal], [], [], TIMEOUT_SECONDS)[0]:
            raise CheckFailed(f"the batch ends early: {received!r}")
        received += os.read(terminal, 4096)
    return received


@contextmanager
def cable_on_com10() -> Iterator[int]:
    """Gives the end of a pseudo-terminal that stands for the Z88."""
    far_end, near_end = os.openpty()
    tty.setraw(near_end)
    try:
        with attached("com10", Path(os.ttyname(near_end))):
            yield far_end
    finally:
        os.close(far_end)
        os.close(near_end)


def files_are_sent_through_a_port_above_com9(world: World) -> None:
    world.write("notes.txt", "hello")

    with cable_on_com10() as z88:
        for port in ["COM10", "com10:", r"\\.\COM10"]:
            world.ok(f"send --port {port} *.txt")
            expect_equal(receive_batch(z88), b"\x1bNnotes.txt\x1bFhello\x1bE" + END_OF_BATCH)


def an_xoff_holds_up_a_transfer(world: World) -> None:
    world.write("notes.txt", "hello")

    with cable_on_com10() as z88:
        os.write(z88, XOFF)
        expect_in("held up the transfer", world.fails("send --port COM10 --timeout 1 notes.txt"))


CHECKS: list[Check] = [
    ctrl_c_stops_a_server_in_good_order,
    ctrl_c_is_left_to_the_script_that_is_run,
    advice_is_written_for_powershell,
    tcl_may_nest_as_deep_as_on_linux,
    files_are_sent_through_a_port_above_com9,
    an_xoff_holds_up_a_transfer,
]
