import pytest

from online.model import InputError, Network
from online.switch.layout_file import read_layout

NETWORK = Network.from_links([("a", "b", 12), ("b", "c", 20)])
NODE = '[nodes.a]\nbridge = "br0"\nports = { b = "eth1" }\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_bytes(text.encode(encoding))
        return read_layout(tmp_path / "s.toml", NETWORK)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_and_ports_are_read(read, tmp_path, encoding):
    layout = read(f'overhead = "5%"\nrundir = "run"\ntable = 3\nnext_table = 4\n{NODE}'.replace("\n", "\r\n"), encoding)
    assert (layout.overhead, layout.rundir, layout.table, layout.next_table) == (0.05, str(tmp_path / "run"), 3, 4)
    assert (layout.bridges["a"].name, layout.bridges["a"].ports) == ("br0", {"b": "eth1"})


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ("", None, "no link has a port"),
        ("a = = 1", 1, "not TOML"),
        (f"format_version = 2\n{NODE}", 1, "Upgrade"),
        (f"table = 0\ntabel = 1\n{NODE}", 2, "Did you mean 'table'"),
        (f'table = "0"\n{NODE}', 1, "whole number"),
        (f"priority = 70000\n{NODE}", 1, "from 1 to 65535"),
        (f"overhead = nan\n{NODE}", 1, "from 0 to 1"),
        (f'overhead = "much"\n{NODE}', 1, "a share"),
        (f"table = 5\nnext_table = 5\n{NODE}", None, "from 6 to 253"),
        (NODE.replace("nodes.a", "nodes.z"), 1, "'z' is not in the topology"),
        (NODE.replace("{ b", "{ c"), 3, "no link from 'a' to 'c'"),
        (NODE.replace('"eth1"', "1"), 3, "in quotes"),
        (NODE.replace("eth1", "eth1 root"), 1, "not a usable name"),
        (NODE.replace("br0", "--db=x"), 1, "not a usable name"),
        (NODE.replace('bridge = "br0"\n', ""), 1, "needs a bridge"),
        (f'{NODE}db = "unix:/x"\n', 1, "both, or neither"),
        (f'{NODE}[nodes.c]\nbridge = "br1"\nports = {{ b = "eth1" }}\n', None, "port 'eth1' is given twice"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(read, text, line, said):
    with pytest.raises(InputError, match=said) as refusal:
        read(text)
    assert refusal.value.origin.file.endswith("s.toml") and refusal.value.origin.line == line
