import bz2
import gzip
import lzma

import numpy as np
import pytest

from gpuopt.errors import InputError
from gpuopt.formats import read, source
from gpuopt.resources import PROBLEMS

SAMPLES = sorted(path for path in (PROBLEMS / "samples").iterdir() if path.suffix != ".toml")

SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le without a mark": lambda text: text.encode("utf-16-le"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode("utf-16")),
}


def fingerprint(problem):
    orders = np.random.default_rng(1).permuted(np.tile(np.arange(problem.space.n), (3, 1)), axis=1)
    return problem.kind, problem.labels, problem.ids, problem.score(orders.astype(np.int32)).tolist()


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_reads_the_same_however_it_was_saved(saved, saving):
    for sample in SAMPLES:
        copy = saved(SAVINGS[saving](sample.read_text(encoding="utf-8")), sample.name)
        assert fingerprint(read(copy)) == fingerprint(read(sample))


@pytest.mark.parametrize("suffix", ["", ".txt", ".TXT.GZ"])
def test_the_content_tells_the_format_when_the_name_does_not(saved, suffix):
    for sample in SAMPLES:
        problem = read(saved(sample.read_bytes(), "data" + suffix))
        assert (problem.name, fingerprint(problem)) == ("data", fingerprint(read(sample)))


def test_a_legacy_code_page_is_guessed_aloud(saved):
    with pytest.warns(UserWarning, match="Windows-1252.*Zürich"):
        problem = read(saved("name,x,y\nZürich,0,0\n".encode("cp1252") + "Genève,3,4".encode(), "a.csv"))
    assert problem.labels == ["Zürich", "Genève"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "is empty"),
        (b"PK\x03\x04....", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(b"1 2 3\n" * 99)[:-9], "cut short"),
        (lzma.compress(b"1 2 3\n" * 99)[:20] + b"x" * 30, "damaged"),
        ("x,y\n1,2\n".encode("utf-16")[:-1], "UTF-16 text is damaged"),
    ],
)
def test_what_is_not_text_is_named(saved, content, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        read(saved(content, "a.csv"))


def test_a_missing_file_and_a_folder_are_input_errors(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*nowhere.tsp: No such file"):
        read(tmp_path / "nowhere.tsp")
    with pytest.raises(InputError, match="cannot read"):
        read(tmp_path)


def test_size_is_limited_before_and_after_unpacking(saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="3 MiB are more than the limit of 1 MiB"):
        read(saved(b"1" * 3 * 2**20, "a.tsp"))
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
        read(saved(gzip.compress(b"1" * 3 * 2**20), "a.tsp.gz"))


@pytest.mark.parametrize(
    ("sample", "options", "cause"),
    [
        ("towns-40.tsp", {"vehicles": 3}, "'vehicles' .* does not apply"),
        ("towns-40.tsp", {"instance": 1}, "'instance' .* does not apply"),
        ("workshop-30.csv", {"rounding": "exact"}, "'rounding' .* does not apply"),
        ("parcels-60.vrp", {"jobs": 60}, "'jobs' .* does not apply"),
        ("towns-40.tsp", {"rounding": "exakt"}, "did you mean 'exact'"),
        ("parcels-60.vrp", {"vehicles": 0}, "vehicles must be a whole number"),
        ("parcels-60.vrp", {"capacity": float("nan")}, "capacity must be a finite number"),
    ],
)
def test_options_are_checked(sample, options, cause):
    with pytest.raises(InputError, match=cause):
        read(PROBLEMS / "samples" / sample, **options)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json.gz", gzip.compress(b"[]," * 2**20), "over 100 times its size"),
        ("a.toml", 'minimize = "x"\n' + ".".join(['"a b"', "c"] * 20) + " = 1\n", "a key has more than 16 parts"),
        ("a.csv", "x,y" + "," * 1500 + "\n" + "1,2\n" * 1000, "line 1: this row has 1,502 cells"),
        ("a.csv", "from,to,km\n" + "".join(f"a{k},a{k + 1},1\n" for k in range(2100)), "only 2,100 pairs of its 2,101"),
    ],
    ids=["packed", "dotted", "padded", "sparse"],
)
def test_a_small_file_that_stands_for_a_huge_one_is_refused(saved, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(content, name))


def test_thousands_of_empty_columns_are_passed_over(saved):
    text = "".join(row + "," * 16_382 + "\n" for row in ("x,y", "0,0", "3,4"))
    assert read(saved(text, "a.csv")).check([0, 1]).objective == 10
