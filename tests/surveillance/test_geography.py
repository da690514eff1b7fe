"""Maps in every form, what follows from them, and tables of movements."""

import json
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapefile

from lyssafit import InputError, new_study
from lyssafit.surveillance import geography
from lyssafit.surveillance.maps import MapOptions, read_map
from lyssafit.surveillance.movements import read_movements

NAMES = ["Ségou", "Mopti", "Gao"]
WESTS = [34.0, 34.1, 34.3]  # Squares of a tenth of a degree, just south of the equator. The first two touch.
UTM = pyproj.CRS("EPSG:32736")


def square(west):
    return [(west, -2.0), (west, -1.9), (west + 0.1, -1.9), (west + 0.1, -2.0), (west, -2.0)]


def saved(folder, form):
    """The three squares, or their centres."""
    project = pyproj.Transformer.from_crs("OGC:CRS84", UTM, always_xy=True).transform
    rings = [[project(*at) if "projected" in form else at for at in square(west)] for west in WESTS]
    if "table" in form:
        axes = ("Easting", "Northing") if "projected" in form else ("Lon (deg)", "LATITUDE")
        table = pd.DataFrame([np.mean(ring[:4], axis=0) for ring in rings], columns=axes).assign(town=NAMES)
        table.iloc[:, ::-1].to_csv(folder / "places.csv", index=False)
        return folder / "places.csv"
    if "geojson" in form:
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
            for name, ring in zip(NAMES, rings, strict=True)
        ]
        crs = {"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32736"}}} if "projected" in form else {}
        (folder / "places.json").write_text(json.dumps({"type": "FeatureCollection", "features": features, **crs}))
        return folder / "places.json"
    with shapefile.Writer(folder / "places", encoding="latin-1" if "latin" in form else "utf-8") as writer:
        writer.field("Town", "C")
        for name, ring in zip(NAMES, rings, strict=True):
            writer.poly([ring])
            writer.record(name)
    if "projected" in form and "unnamed" not in form:
        (folder / "places.prj").write_text(UTM.to_wkt("WKT1_ESRI"))
    if "zipped" not in form:
        return folder / "places.shp"
    with zipfile.ZipFile(folder / "map.zip", "w") as archive:
        for path in folder.glob("places.*"):
            archive.write(path, f"folder/{path.name}")
        archive.writestr("__MACOSX/folder/._places.shp", "")
    return folder / "map.zip"


FORMS = ["shp", "shp latin", "shp projected", "shp projected unnamed", "shp projected zipped", "geojson projected"]


@pytest.mark.parametrize("form", [*FORMS, "table", "table projected"])
def test_every_form_of_a_map_gives_the_great_circle_distances(tmp_path, form):
    found = read_map(saved(tmp_path, form), NAMES, MapOptions())
    along_a_parallel = 111.32 * np.cos(np.radians(1.95)) * np.abs(np.subtract.outer(WESTS, WESTS))
    assert geography.distances(found, NAMES) == pytest.approx(along_a_parallel, rel=1e-3)
    assert geography.borders(found, NAMES).sum(axis=1).tolist() == ([0, 0, 0] if "table" in form else [1, 1, 0])


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda folder: (folder / "places.dbf").unlink(), "no .dbf file"),
        (lambda folder: (folder / "places.prj").write_text("unknown"), "projection that is not known"),
        (lambda folder: (folder / "places.shp").write_bytes(b"short"), "not a shapefile that can be read"),
        (lambda folder: (folder / "places.dbf").write_bytes(b"short"), "not a shapefile that can be read"),
    ],
)
def test_a_damaged_shapefile_is_refused(tmp_path, damage, said):
    path = saved(tmp_path, "shp projected")
    damage(tmp_path)
    with pytest.raises(InputError, match=said):
        read_map(path, NAMES, MapOptions())


def line_list(tmp_path, lyssafit, rows, form="shp projected"):
    (tmp_path / "cases.csv").write_text("date,lat,long\n" + "\n".join(rows))
    (tmp_path / "study.yaml").write_text(
        f"model: rabies\ndata: {{file: cases.csv, count_by: month, time: date}}\nplaces: {{coordinates: [long, lat]}}\n"
        f"map: {saved(tmp_path, form).name}\nobserve: {{cases: {{flow: onset, noise: poisson}}}}\n"
    )
    return lyssafit("data", tmp_path)


def test_a_line_list_is_counted_into_the_places_of_the_map(tmp_path, lyssafit):
    rows = ["2020-01-05,-1.95,34.05", "2020-01-20,-1.91,34.01", "2020-03-02,-1.95,34.35", "2020-02-02,-1.95,34.25"]
    done = line_list(tmp_path, lyssafit, [*rows, "2020-02-03,,"])
    counts = [line.split(",") for line in done.out.splitlines()[1:]]
    by_place = {name: [float(row[-1]) for row in counts if row[0] == name] for name in NAMES}
    assert by_place == {"Ségou": [2, 0, 0], "Mopti": [0, 0, 0], "Gao": [0, 0, 1]}
    assert "1 cases that lie outside the map, the first on line 5" in done.err
    assert "1 cases that have no position, the first on line 6" in done.err


def test_coordinates_the_wrong_way_round_are_refused(tmp_path, lyssafit):
    done = line_list(tmp_path, lyssafit, ["2020-01-05,34.05,-1.95", "2020-02-05,34.05,-1.95"])
    assert "only 0 of its 2 positions lie in a polygon" in done.err


def test_a_first_fit_couples_by_its_map_unless_a_place_has_no_shape(tmp_path):
    table = pd.DataFrame({"town": np.repeat(NAMES, 6), "month": np.tile(range(1, 7), 3), "cases": range(18)})
    path = saved(tmp_path, "shp")
    with pytest.warns(UserWarning, match="as if they did not infect one another.*no shape for .Kayes") as told:
        new_study(table.replace("Gao", "Kayes"), tmp_path / "apart", by="town", map=path)
    assert len(told) == 1
    assert "coupling: none" in (tmp_path / "apart/study.yaml").read_text()
    assert "coupling_distance" in new_study(table, tmp_path / "coupled", by="town", map=path).model.parameters
    with pytest.raises(InputError, match=r"no shape for .Kayes"):
        new_study(table.replace("Gao", "Kayes"), tmp_path / "asked", by="town", map=path, coupling="distance").data()


@pytest.mark.parametrize(
    "text",
    [
        "from,to,dogs\nA,B,1200\nb,A,2\nB,C,3\nA,A,9\nA,Omitted,4",
        "Dogs;Destination;Origin\n1000;B;A\n200;B;A\n2;A;B\n3;C;B",
        "Sales of dogs\n\nnote,from,to,n\nx,A,B,1200\ny,B,A,2\n,B,C,3\nTotal,,,1205",
        "A,B,1200\nB,A,2\nB,C,3",
        ",A,B,C\nA,-,1200,\nB,2,,3\nC,0,0,0",
    ],
)
def test_movements_are_read_as_a_list_or_a_square(tmp_path, text):
    (tmp_path / "moves.csv").write_text(text)
    assert read_movements(tmp_path / "moves.csv", ["A", "B", "C"], ["Omitted"]).tolist() == [
        [0, 1200, 0],
        [2, 0, 3],
        [0] * 3,
    ]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("from,to\nAlpha,Beta\nAlpha,Bta", r"3.*Bta.*nearest: .Beta"),
        ("from,to,n\nAlpha,Beta,-1", "from 0 up"),
        ("from,to,n\nAlpha,Beta,\nBeta,Alpha,2", "from 0 up"),
        ("from,to,n\nAlpha,Alpha,1", "no movement"),
        ("from,to,n", "no movement"),
        ("from,to,n,year\nAlpha,Beta,1,2020", "no table of movements"),
    ],
)
def test_bad_movements_are_refused(tmp_path, text, said):
    (tmp_path / "moves.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        read_movements(tmp_path / "moves.csv", ["Alpha", "Beta"], [])


def test_places_whose_names_differ_only_in_punctuation_are_pointed_out(tmp_path, lyssafit):
    (tmp_path / "cases.csv").write_text("month,town,cases\n1,Gao.,3\n2,Gao,4\n1,Mopti,1\n2,Mopti,0")
    study = "model: rabies\ndata: {file: cases.csv}\nplaces: {column: town}\n"
    (tmp_path / "study.yaml").write_text(study + "observe: {cases: {flow: onset, noise: poisson}}")
    assert 'The places "Gao." and "Gao" were taken as two' in lyssafit("data", tmp_path).err
