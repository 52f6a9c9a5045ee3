from plait.gateway.cache import SizedCache, TrialCache


def test_the_least_recently_used_make_room():
    cache = SizedCache(10)
    for key in "abc":
        cache.put(key, key.upper(), 3)
    assert cache.get("a") == "A"
    cache.put("d", "D", 7)
    assert (cache.items(), cache.size) == ([("a", "A"), ("d", "D")], 10)


def test_a_replaced_value_is_counted_once():
    cache = SizedCache(10)
    cache.put("a", 1, 6)
    cache.put("a", 2, 5)
    assert (cache.get("a"), cache.size) == (2, 5)


def test_a_value_larger_than_the_cache_evicts_nothing():
    cache = SizedCache(10)
    cache.put("a", 1, 6)
    cache.put("b", 2, 11)
    assert cache.items() == [("a", 1)]


def test_a_flood_of_keys_that_never_return_takes_little_room_and_pushes_nothing_out():
    cache = TrialCache(3200)
    cache.put("busy", "plan", 50)
    assert cache.get("busy") == "plan"

    for key in range(1000):
        cache.put(key, "once", 50)

    assert cache.items() == [(998, "once"), (999, "once"), ("busy", "plan")]


def test_a_key_that_returns_only_after_its_trial_is_kept_from_then_on():
    cache = TrialCache(3200)
    for _ in range(2):
        for key in range(20):
            cache.put(key, "plan", 50)

    assert [cache.get(key) for key in range(20)] == ["plan"] * 20
