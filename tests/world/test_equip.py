import pytest

import grimmsim
from grimmsim.world.loading import for_seed

CARRIED = {"imu": "thesis", "gps": "thesis"}


@pytest.fixture
def world_with(tmp_path):
    """Twenty cars in a file, of which the first jumps and so makes two vehicles."""
    rows = [f"{t},c{n},{50 * n + 20 * t + 900 * (n == 0 and t > 5)},{4 * n}\n" for n in range(20) for t in range(12)]
    (tmp_path / "cars.csv").write_text("time_s,id,east_m,north_m\n" + "".join(rows))

    def keys(share, vehicle=CARRIED, **more):
        traffic = {"file": str(tmp_path / "cars.csv"), "equip": {"share": share, "vehicle": vehicle}}
        return {"duration_s": 10, "traffic": traffic, **more}

    return keys


def equipped(world):
    return {vehicle.motion.id for vehicle in world.vehicles.values() if vehicle.imu}


def test_a_larger_share_keeps_the_vehicles_of_a_smaller_one(world_with):
    chosen = [equipped(grimmsim.load(world_with(share))) for share in (0, 0.001, 0.2, 0.3, 1)]
    assert [len(each) for each in chosen] == [0, 1, 4, 6, 20]
    assert chosen[1] < chosen[2] < chosen[3] < chosen[4]


def test_each_seed_draws_anew_and_the_pieces_of_a_track_go_together(world_with):
    world = grimmsim.load(world_with(0.5))
    worlds = [for_seed(world, seed) for seed in range(12)]
    assert len({frozenset(equipped(each)) for each in worlds}) == 12
    assert {(bool(each.vehicles["c0"].imu), bool(each.vehicles["c0_part2"].imu)) for each in worlds} == {
        (True, True),
        (False, False),
    }
    assert worlds[7] == grimmsim.load(world_with(0.5, seed=7))


def test_entries_and_overrides_go_over_the_equipment_for_every_seed(world_with, tmp_path):
    (tmp_path / "mine.yaml").write_text("preset: thesis\nrate_hz: 2")
    keys = world_with(0.2, {"imu": "thesis", "gps": str(tmp_path / "mine.yaml")}, vehicles={"c3": CARRIED})
    world = grimmsim.load(keys, {"vehicles.*.filter.fusion": "ci", "traffic.equip.vehicle.imu.rate_hz": 50})
    (tmp_path / "mine.yaml").unlink()  # a sweep's worker may never have had it
    other = for_seed(world, 5)
    assert equipped(other) != equipped(world) and "c3" in equipped(other)
    drawn = [each for name, each in other.vehicles.items() if each.imu and name != "c3"]
    assert {(each.filter.fusion, each.imu.rate_hz, each.gps.rate_hz) for each in drawn} == {("ci", 50, 2)}


@pytest.mark.parametrize(
    ("share", "vehicle", "cause"),
    [
        (30, CARRIED, "share: must be at most 1"),
        (0.3, {"imu": "thesiss"}, "equip.vehicle.imu: unknown preset"),
        (0.3, CARRIED | {"motion": {"lane": 1}}, "gives each vehicle its `motion`"),
        (0.3, CARRIED | {"type": "semi-truck"}, "under `types`"),
    ],
)
def test_bad_equipment_is_refused(world_with, share, vehicle, cause):
    with pytest.raises(grimmsim.InputError, match=cause):
        grimmsim.load(world_with(share, vehicle))


@pytest.mark.slow
def test_a_study_tells_near_shares_apart_and_stores_the_world_of_a_failed_seed(world_with, tmp_path):
    from grimmsim.studies.planning.plan import load_plan

    plan = load_plan({"world": world_with(0.2), "vary": {"traffic.equip.share": [0.2, 0.21]}})
    assert plan.cells[0].key != plan.cells[1].key

    broken = CARRIED | {"filter": {"model": "custom", "code": "builtins:int"}}
    with pytest.warns(UserWarning, match="failed"):
        study = grimmsim.sweep(
            {"world": world_with(0.2, broken), "seeds": [5]}, tmp_path / "s", jobs=1, allow_code=True
        )
    stored = grimmsim.load(next(study.folder.glob("store/*/5.world.yaml")), allow_code=True)
    assert equipped(stored) == equipped(grimmsim.load(world_with(0.2, seed=5)))


def test_a_recordings_bicycles_are_left_out(tmp_path):
    kinds = ["car", "DEFAULT_BIKETYPE", "bus", "DEFAULT_BIKETYPE"]
    rows = [f"{t},v{n},{kind},{5 * t},{4 * n}\n" for n, kind in enumerate(kinds) for t in range(12)]
    (tmp_path / "all.csv").write_text("time_s,id,type,east_m,north_m\n" + "".join(rows))
    traffic = {"file": str(tmp_path / "all.csv"), "equip": {"share": 1, "vehicle": CARRIED}}
    assert equipped(grimmsim.load({"duration_s": 10, "traffic": traffic})) == {"v0", "v2"}
