from meadcast.rivals.omcp.rating import ratings


def test_the_ratings_of_table_5_1_follow_from_its_measurements():
    rated = ratings(
        stress=1.5896,
        delay=89.339,
        unicast_delay=61.886,
        stretch=1.4330,
        simplicity=0.4,
        scalability=0.3,
    )
    assert {name: round(rating, 2) for name, rating in rated.items()} == {
        "messaging": 5.82,
        "download": 5.42,
        "streaming": 5.49,
        "conferencing": 5.65,
    }
