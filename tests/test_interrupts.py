import signal

import pytest

from salmonjax import _interrupts


def test_a_held_ctrl_c_gives_way_to_a_later_one_but_not_to_its_own_echo(monkeypatch):
    monkeypatch.setattr(_interrupts, "_SAME_PRESS_SECONDS", float("inf"))
    with _interrupts.held() as pressed:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert pressed.is_set()
        monkeypatch.setattr(_interrupts, "_SAME_PRESS_SECONDS", -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_takes_effect_when_a_compilation_has_ended():
    ended = False
    with pytest.raises(KeyboardInterrupt), _interrupts.compilation():
        signal.raise_signal(signal.SIGINT)
        ended = True
    assert ended
