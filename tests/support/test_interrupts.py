import signal

import pytest

from emulator.support.interrupts import deferred_interrupts


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_waits_for_the_end_of_the_block(number):
    usual, reached = signal.signal(number, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), deferred_interrupts():
            signal.raise_signal(number)
            reached.append("the end")
        assert reached and signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, usual)
