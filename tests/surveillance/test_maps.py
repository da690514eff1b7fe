"""Which shape of a map is which place."""

import json

import numpy as np
import pytest

from helpers import CASES
from lyssafit.support.errors import InputError
from lyssafit.surveillance.maps import MapOptions, read_map


def read(name, places, **options):
    return read_map(CASES / f"maps/{name}.geojson", places, MapOptions(**options))


def property_of(name, key):
    return [str(one["properties"][key]) for one in json.loads((CASES / f"maps/{name}.geojson").read_text())["features"]]


def places_of(found):
    return [shape.place for shape in found.shapes]


def test_properties_that_tie_and_disagree_must_be_chosen_between():
    with pytest.raises(InputError, match=r"OBJECTID.*code.*--map-property"):
        read("objectid", ["1", "2", "3"])
    assert places_of(read("objectid", ["1", "2", "3"], property="code")) == property_of("objectid", "code")


def test_a_district_wins_over_the_region_of_its_name():
    assert sorted(filter(None, places_of(read("parent_tie", ["Lindi", "Mtwara"])))) == ["Lindi", "Mtwara"]


def test_two_districts_of_one_name_are_pointed_out():
    (warning,) = read("homonyms", ["Aurangabad", "Pune"]).warnings
    assert "--map-where" in warning
    key, _, value = warning.split('--map-where "')[1].split('"')[0].partition("=")
    assert places_of(read("homonyms", ["Aurangabad", "Pune"], where={key: [value]})).count("Aurangabad") == 1


def test_names_match_without_their_spaces():
    assert set(places := ["Dar es Salaam", "Kaskazini Unguja"]) <= set(places_of(read("no_spaces", places)))


def test_places_on_both_sides_of_the_antimeridian_are_drawn_together():
    shapes = read("antimeridian", ["West", "North", "East"]).shapes
    assert np.ptp(np.vstack([ring for one in shapes for polygon in one.polygons for ring in polygon])[:, 0]) < 20
