"""Operators' files: what is read from them, and what is refused and why."""

import gzip
import io
import re
import subprocess
import sys
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pytest

from testkit import operator_models as models
from testkit.operator_models import pp, saved
from tieline import InputError
from tieline.formats import load_case
from tieline.formats.powsybl import archives, library
from tieline.formats.powsybl.curves import within_curve
from tieline.study.sources import load_study
from tieline_shared.grid.taps import at_position


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The content of a file in each format."""
    folder = tmp_path_factory.mktemp("files")
    paths = {
        "xiidm": saved(models.west(), folder / "west.xiidm"),
        "raw": saved(pp.network.create_ieee14(), folder / "ieee.raw", "PSS/E"),
        "cgmes": saved(models.east(), folder / "east.zip", "CGMES"),
    }
    return {kind: path.read_bytes() for kind, path in paths.items()}


@pytest.fixture
def put(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


def zipped(members):
    with ZipFile(packed := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def members_of(content):
    archive = ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def refusal(*arguments):
    with pytest.raises(InputError) as error:
        load_case(*arguments)
    return str(error.value)


def by_id(items):
    return {item.id: item for item in items}


def test_a_step_of_a_tap_changer_is_what_pypowsybl_makes_of_it(files, put, tmp_path):
    before = by_id(load_case(put("west.xiidm", files["xiidm"])).grid.branches)
    network = models.west()
    network.update_phase_tap_changers(id="shifter", tap=1)
    network.update_ratio_tap_changers(id="shifter", tap=2)
    network.update_3_windings_transformers(id="triple", ratio_tap_position2=1)
    after = by_id(load_case(saved(network, tmp_path / "moved.xiidm")).grid.branches)
    for name, positions in (("shifter", (2, 1)), ("triple:2", (1,))):
        link = before[name]
        for changer, position in zip(link.tap_changers, positions, strict=True):
            link = at_position(link, changer, position)
        for field in ("tap_ratio", "shift_degree", "x_pu"):
            assert getattr(link, field) == pytest.approx(getattr(after[name], field))
    assert (after["uneven"].to_end.rate_b_ka, after["uneven"].to_end.rate_c_ka) == (0.35, 0.5)


def test_missing_limits_and_placeholders_get_defaults_and_notes(files, put):
    case = load_case(put("ieee.raw", files["raw"]))
    assert [bus.id for bus in sorted(case.grid.buses, key=lambda b: b.id)] == list(range(1, 15))
    assert {(bus.min_vm_pu, bus.max_vm_pu) for bus in case.grid.buses} == {(0.9, 1.1)}
    assert {(unit.min_p_mw, unit.max_p_mw) for unit in case.grid.generators} == {(0, None)}
    for words in ("Voltage limits are missing", "±9999", "No branch has a limit"):
        assert any(words in note for note in case.notes)


def test_a_ucte_file_is_cut_by_its_countries_and_notes_its_precision(put, cli, tmp_path):
    def node(name, kind, kv, load, made):
        figures = f"{load:7.2f} {0:7.2f} {-made:7.2f} {0:7.2f} {0:7.2f} -3000.0 9999.00 -9999.0"
        return f"{name}              0 {kind} {kv:6.2f} {figures}"

    def line(start, end):
        return f"{start} {end} 1 0 1.5000 15.000 50.00000   2000"

    nodes = [
        "##ZBE",
        node("BAAAAA11", 3, 400, 900, 1500),
        "##ZFR",
        node("FAAAAA11", 2, 400, 2100, 1500),
    ]
    nodes += ["##ZXX", node("XBF___11", 0, 0, 0, 0)]
    lines = ["##L", line("BAAAAA11", "XBF___11"), line("XBF___11", "FAAAAA11")]
    path = put("two.uct", "\r\n".join(["##C 2007.05.01", "##N", *nodes, *lines, ""]).encode())
    study = load_study(path, objective="losses")
    assert [[bus.name for bus in r.buses] for r in study.regions] == [["BAAAAA11"], ["FAAAAA11"]]
    (tie,) = study.grid.branches
    assert (tie.x_pu * 380**2 / 100, tie.from_end.rate_ka) == pytest.approx((30, 2))
    assert [bus.max_vm_pu * 380 for bus in study.grid.buses] == pytest.approx([420, 420])
    done = cli("solve", path, "--objective", "losses", "--method", "central", "--out", tmp_path)
    assert "two_solved.uct: Written as UCTE, the set points of" in done.err


def test_a_curve_with_a_dent_is_never_left():
    points = np.array([[0, -50, 60], [40, -30, 35], [70, -45, 50], [100, -10, 10.0]])
    limits, exact = within_curve(points, {"min_p_mw": 0.0, "max_p_mw": 120.0})
    p, q = np.meshgrid(np.linspace(0, 120, 61), np.linspace(-70, 70, 141))
    sides = [s["p_weight"] * p + s["q_weight"] * q <= s["max_mva"] for s in limits["capability"]]
    allowed = np.all([*sides, q >= limits["min_q_mvar"], q <= limits["max_q_mvar"]], axis=0)
    low, high = (np.interp(p, points[:, 0], points[:, side]) for side in (1, 2))
    inside = (low - 1e-9 <= q) & (q <= high + 1e-9)
    assert not exact
    assert not (allowed & ~inside).any()
    assert allowed.sum() > 0.6 * inside.sum()


def test_packed_and_recoded_files_read_the_same(files, put):
    plain = load_case(put("ieee.raw", files["raw"])).grid
    for name, content in {
        "ieee.zip": zipped({"../../a/IEEE.RAW": files["raw"], "__MACOSX/._IEEE.RAW": b"\0"}),
        "ieee.raw.gz": gzip.compress(files["raw"]),
        "ieee.RAW": files["raw"].decode().replace("\n", "\r\n").encode("utf-16"),
    }.items():
        assert load_case(put(name, content)).grid == plain


def test_a_boundary_set_is_asked_for_and_taken(files, put):
    members = members_of(files["cgmes"])
    name = next(name for name in members if name.endswith("_EQ.xml"))
    text, voltage = members[name].decode(), r"(?s)<cim:BaseVoltage .*?</cim:BaseVoltage>"
    head = text[: text.index("</md:FullModel>")].replace("EquipmentCore", "EquipmentBoundary")
    head = re.sub(r'rdf:about="urn:uuid:[^"]*"', 'rdf:about="urn:uuid:boundary"', head)
    rest = "</md:FullModel>" + "".join(re.findall(voltage, text)) + "</rdf:RDF>"
    boundary = put("set.zip", zipped({"EQ_BD.xml": head + rest}))
    members[name] = re.sub(voltage, "", text).encode()
    model = put("east.zip", zipped({f"{n}.zip": zipped({n: c}) for n, c in members.items()}))
    assert "give it with --boundary FILE" in refusal(model)
    assert "is a CGMES boundary set alone" in refusal(boundary)
    assert "holds no CGMES boundary set" in refusal(model, model)
    assert [bus.base_kv for bus in load_case(model, boundary).grid.buses[:2]] == [400, 400]


@pytest.mark.parametrize("version", ["29", "34", "36", ""])
def test_a_raw_version_is_named(files, put, version):
    content = files["raw"].replace(b",35,", f",{version},".encode(), 1)
    message = refusal(put("old.raw", content))
    assert f"version {version}".strip() in message
    assert "save it as version 33 or 35" in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_with_a_document_type_is_refused(files, put, encoding):
    secret = put("secret.txt", b"hidden")
    doctype = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{secret.as_uri()}">]>'
    body = (
        files["xiidm"].decode().partition("?>")[2].replace("</iidm:network>", "&e;</iidm:network>")
    )
    content = (doctype + body).encode(encoding)
    assert "has a DOCTYPE" in refusal(put("bad.xiidm", content))
    assert "EQ.xml: has a DOCTYPE" in refusal(put("bad.zip", zipped({"EQ.xml": content})))


def test_archives_have_limits(files, put, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10**6)
    blank = b" " * 600_000
    for name, content, words in [
        ("a.zip", zipped({"a.xml": blank, "b.xml": blank}), "unpacks to more than the limit"),
        ("a.zip", zipped(dict.fromkeys("ab", zipped({"a.xml": blank}))), "unpacks to more"),
        ("a.raw.gz", gzip.compress(2 * blank), "unpacks to more than the limit"),
        ("a.zip", zipped(dict.fromkeys(map(str, range(1001)), b"")), "limit of 1000 files"),
        ("a.zip", zipped({"b": zipped({"c": zipped({"d": zipped({"e": b""})})})}), "nested"),
        ("a.zip", files["cgmes"][:-30], "is a damaged archive"),
        ("a.zip", zipped({"notes.txt": b"a"}), "it holds notes.txt"),
        ("a.zip", zipped({"a.raw": files["raw"], "b.raw": files["raw"]}), "several models"),
        ("a.xiidm", files["xiidm"][:2000], "pypowsybl cannot read this XIIDM file"),
        ("a.uct", b"hello", "valid UCTE file"),
    ]:
        assert words in refusal(put(name, content))


def test_three_regions_at_one_node_are_refused(files, put):
    paths = [put(f"{name}.xiidm", files["xiidm"]) for name in "abc"]
    with pytest.raises(InputError, match="node X1 has 3 boundary lines, in regions a, b, c"):
        load_study(paths, objective="losses")


def test_without_the_extra_the_message_says_how_to_get_it(files, put, monkeypatch):
    library.pypowsybl.cache_clear()
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert "pip install 'tieline[powsybl]'" in refusal(put("ieee.raw", files["raw"]))


def test_other_formats_do_not_import_it():
    code = (
        "import sys; from tieline.formats import load_case; load_case('case5');"
        "sys.exit(bool({'pypowsybl', 'pandas'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_paired_lines_keep_their_rows_in_whatever_order_pypowsybl_gives_them(tmp_path, monkeypatch):
    network = pp.network.create_micro_grid_be_network()
    network.merge(pp.network.create_micro_grid_nl_network())
    path, usual = saved(network, tmp_path / "both.xiidm"), pp.network.Network.get_tie_lines
    assert len(network.get_tie_lines()) > 1
    first = load_case(path).grid
    monkeypatch.setattr(pp.network.Network, "get_tie_lines", lambda *a, **k: usual(*a, **k)[::-1])
    assert load_case(path).grid.branches == first.branches
