from opencross.marketdata.changes import AwayQuote
from opencross.marketdata.nbbo import Nbbo


def test_sizes_add_up_at_the_best_price_and_an_empty_side_is_absent():
    nbbo = Nbbo()
    nbbo.set_away(AwayQuote("V1", 100, 5, 120, 7))
    nbbo.set_away(AwayQuote("V2", 100, 1, 0, 0))
    nbbo.set_ours(100, 10, 110, 2)
    assert nbbo.best() == (100, 16, 110, 2)
    nbbo.set_ours(-1, 0, -1, 0)
    nbbo.set_away(AwayQuote("V1", 0, 0, 0, 0))
    assert nbbo.best() == (100, 1, 0, 0)


def test_a_crossed_away_market_counts_only_while_we_do_not_trade():
    nbbo = Nbbo()
    nbbo.set_ours(90, 1, 130, 1)
    nbbo.set_away(AwayQuote("V1", 100, 5, 110, 5))
    nbbo.set_away(AwayQuote("V2", 110, 3, 120, 3))
    assert nbbo.best() == (110, 3, 110, 5)
    nbbo.set_away(AwayQuote("V2", 115, 3, 120, 3))
    assert nbbo.best() == (90, 1, 130, 1)
    nbbo.stop_trading()
    assert nbbo.best() == (115, 3, 110, 5)
