import pickle

import pandas as pd
import pytest

import jumpgpu as jg


def test_a_table_can_carry_the_inputs_and_the_callers_index():
    book = pd.DataFrame({"strike": [110.0, 90.0, 100.0]}, index=list("abc")).sort_values("strike")
    model = jg.VarianceGamma(sigma=0.2, nu=0.2, theta=[[-0.1], [0.0]])
    option = jg.European("put", strike=book["strike"], expiry=0)
    result = jg.price(option, model, market=jg.Market(spot=95), greeks="theta")
    table = pickle.loads(pickle.dumps(result)).to_frame(inputs=True)
    assert table.loc[(1, "a"), ["kind", "strike", "theta", "price"]].tolist() == [
        "put",
        110,
        0,
        pytest.approx(15),
    ]
    assert "theta_result" in table
    assert result.to_frame().index[-1] == (1, 2)
    assert book.join(result.to_frame(index=book.index).loc[0])["price"].tolist() == pytest.approx([0, 5, 15])
    with pytest.raises(jg.InputError, match="index must be as long"):
        result.to_frame(index=[1, 2])
    with pytest.raises(AttributeError, match="did you mean 'price'"):
        _ = result.prices
