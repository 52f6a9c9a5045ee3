from gateway.cache import SizedCache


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
