from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer
from scipy.interpolate import RegularGridInterpolator

from rtk.outputs.geoid import Geoid, GeoidError, find_geoid
from tests.outputs.samples import level_grid, write_grid

EGM96 = Path("/usr/share/proj/egm96_15.gtx")


def test_the_installed_grid_gives_projs_values(monkeypatch):
    monkeypatch.delenv("PROJ_DATA", raising=False)
    if not EGM96.exists():
        pytest.skip("needs egm96_15.gtx of the package proj-data")
    assert find_geoid() is not None
    geoid = find_geoid(EGM96)
    proj = Transformer.from_pipeline(f"+proj=vgridshift +grids={EGM96} +multiplier=1")
    places = np.random.default_rng(2).uniform((-90, -180), (90, 180), (200, 2))
    for lat_deg, lon_deg in [*places, (38.6, 179.99), (38.6, -179.99), (-0.47, -0.001), (90, 0)]:
        _, _, separation_m = proj.transform(lon_deg, lat_deg, 0, errcheck=True)
        assert geoid.separation_m(lat_deg, lon_deg) == pytest.approx(separation_m, abs=1e-4)


def test_interpolation_equals_scipys_on_a_grid_with_longitudes_past_180(tmp_path):
    random = np.random.default_rng(1)
    nodes_m = random.normal(0, 30, (5, 7)).astype(np.float32).astype(float)
    geoid = Geoid(write_grid(tmp_path / "grid.gtx", 40, 250, 0.5, nodes_m))
    peer = RegularGridInterpolator((np.linspace(40, 42, 5), np.linspace(-110, -107, 7)), nodes_m)
    for point in [*random.uniform((40, -110), (42, -107), (50, 2)), (40, -110), (42, -107)]:
        assert geoid.separation_m(*point) == pytest.approx(peer(point).item(), abs=1e-9)
    for outside in ((39.99, -109), (42.01, -109), (41, -110.01), (41, -106.99)):
        assert geoid.separation_m(*outside) is None


def test_a_global_grid_closes_across_the_date_line(tmp_path):
    geoid = Geoid(write_grid(tmp_path / "globe.gtx", -90, -180, 90, [[10, 0, 0, 30]] * 3))
    assert [geoid.separation_m(90, lon_deg) for lon_deg in (135, 180, -180)] == [20, 10, 10]


@pytest.mark.parametrize("mark", [-88.8888, np.nan, -2147479936])
def test_a_node_without_data_gives_no_height(tmp_path, mark):
    geoid = Geoid(write_grid(tmp_path / "coast.gtx", 0, 0, 1, [[5, 5, mark], [5, 5, 5]]))
    assert [geoid.separation_m(0.5, lon_deg) for lon_deg in (0.5, 1, 1.5)] == [5, 5, None]


@pytest.mark.parametrize("kept_bytes", [0, 20, 40, 55])
def test_a_cut_grid_is_refused(tmp_path, kept_bytes):
    path = level_grid(tmp_path)
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with pytest.raises(GeoidError, match=r"not a whole \.gtx grid"):
        find_geoid(path)


def test_proj_data_says_where_to_look(tmp_path, monkeypatch):
    monkeypatch.setenv("PROJ_DATA", str(tmp_path))
    assert find_geoid() is None
    level_grid(tmp_path).rename(tmp_path / "egm96_15.gtx")
    assert find_geoid().separation_m(-35, 149) == 19.25
