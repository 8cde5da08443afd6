"""How a command sets up its process."""

from direg_geo.cli.running import _seldom_collecting, _skip_last_collection


def test_many_commands_in_one_process_leave_one_exit_hook(monkeypatch):
    hooks = []
    monkeypatch.setattr("atexit.register", hooks.append)
    _skip_last_collection.cache_clear()
    for _ in range(3):
        with _seldom_collecting():
            pass
    assert len(hooks) == 1
