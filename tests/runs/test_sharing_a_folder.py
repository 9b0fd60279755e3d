"""A folder whose run is replaced, resumed or locked while something else is going on."""

import errno
import os
import shutil
import threading
from pathlib import Path

import pytest

import gpusa
from gpusa.runs import stress
from gpusa.runs.run import open_finished, outputs_of
from tests.formats import samples
from tests.helpers import all_links

LINE = f"run {samples.SHELL} --slices 2 --steps 50"


@pytest.mark.parametrize("earlier", ["--after run", "--require-links run/links.csv --start-links run/links.csv"])
def test_a_finished_run_needs_nothing_of_the_run_that_it_replaced(earlier, cli):
    cli(f"{LINE} --static --max-links 14 --out run")
    if "--require-links" in earlier:
        rows = Path("run/links.csv").read_text().splitlines()[:4]
        Path("run/links.csv").write_text("".join(",".join(row.split(",")[1:3]) + "\n" for row in rows))
    finished = cli(f"{LINE} {earlier} --out run --overwrite --json").json
    links = all_links(gpusa.open_run("run"))
    for line in ("run", f"{LINE} {earlier}"):
        assert cli(f"{line} --resume --out run --json").json["mean_delay_ms"] == finished["mean_delay_ms"]
    assert all_links(gpusa.open_run("run")) == links


def test_a_finished_run_outlives_the_one_before_it_but_follows_no_other(cli):
    for line in ("--out monday", "--after monday --out tuesday", "--seed 1 --init random --steps 0 --out other"):
        cli(f"{LINE} {line}")
    shutil.rmtree("monday")
    cli("run --resume --out tuesday")
    assert "--after differs" in cli("run --resume --out tuesday --after other", status=2).stderr


def test_resuming_says_when_there_was_nothing_to_resume(cli, monkeypatch):
    def kill(*_):
        raise SystemExit(137)

    cli(f"{LINE} --out run")
    with monkeypatch.context() as patch:
        patch.setattr("gpusa.runs.store.write_json", kill)
        cli(f"{LINE} --seed 1 --out run --overwrite", status=137)
    assert "Nothing was resumed" in cli("run --resume --out run").stderr
    for unwritten in ("summary.json", "slices/00001.npz"):
        Path("run", unwritten).unlink()
        assert "Nothing was resumed" not in cli("run --resume --out run").stderr


def test_the_curves_of_a_replaced_plan_are_not_stored(cli, monkeypatch):
    def while_it_is_replaced(*arguments, work=stress.stress_run):
        gpusa.optimise(samples.SHELL, slices=2, steps=50, seed=1, out="run", overwrite=True)
        return work(*arguments)

    cli(f"{LINE} --out run")
    monkeypatch.setattr(stress, "stress_run", while_it_is_replaced)
    assert "Another run has replaced" in cli("stress run --lose 1 --how random --draws 1").stderr
    assert not Path("run/stress.json").exists()


@pytest.mark.filterwarnings("ignore:ION counts")
def test_a_replaced_plan_is_exported_only_elsewhere(cli):
    old = gpusa.optimise(samples.SHELL, slices=2, steps=50, out="run")
    expected = old.export("ion").read_text()
    new = gpusa.optimise(samples.SHELL, slices=1, steps=50, out="run", overwrite=True)
    with pytest.raises(gpusa.InputError, match="Another run has replaced"):
        old.export("ion")
    assert not Path("run/export/contacts.ionrc").exists()
    assert old.export("ion", "old.ionrc").read_text() == expected != new.export("ion").read_text()


def test_a_run_is_not_replaced_while_a_file_is_being_added_to_it(cli, monkeypatch):
    cli(f"{LINE} --out run")
    options = {"slices": 1, "steps": 50, "out": "run", "overwrite": True}
    replacing, waiting = (
        threading.Thread(target=gpusa.optimise, args=[samples.SHELL], kwargs=options),
        threading.Event(),
    )
    with outputs_of(open_finished(Path("run")), Path("run/late.txt")) as outputs:
        monkeypatch.setattr("time.sleep", lambda seconds: waiting.set())  # the lock sleeps between its tries
        replacing.start()
        while replacing.is_alive() and not waiting.wait(0.01):
            pass
        outputs.write(Path("run/late.txt"), "of the old plan")
    replacing.join()
    assert gpusa.open_run("run").slices == 1 and not Path("run/late.txt").exists()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def test_without_locks_a_run_resumes_on_another_host(number, cli, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    cli(f"{LINE} --out run")
    links = all_links(gpusa.open_run("run"))
    Path("run/slices/00001.npz").unlink()
    Path("run/.lock").write_text("4242\nanother-host\n")  # as a killed process would leave a marker
    cli("run --resume --out run")
    assert all_links(gpusa.open_run("run")) == links and caplog.text.count("has no locks") == 2
    cli("export run --format ion")
    cli(f"{LINE} --out run --overwrite")
