import pytest

CALL = "--kind call --strike 100 --expiry 0.25 --spot 100 --rate 0.05 "
CASE = CALL + "--model Merton --sigma 0.15 --intensity 0.1 --jump-mean -0.9 --jump-std 0.45 "
TRUE_PRICE = 4.391245689  # Merton's formula.


@pytest.fixture
def run(cli):
    def run(flags, *more, code=0):
        ended, out, err = cli(f"convergence {flags}", *more)
        assert ended == code, err
        if code:
            return err
        header, *rows = map(str.split, out.splitlines())
        return dict(zip(header, zip(*rows, strict=True), strict=True))

    return run


def test_prints_kwon_and_lees_table_and_draws_it(run, tmp_path):
    flags = f"--method three-level --space-steps 128 --time-steps 25 --levels 3 --reference {TRUE_PRICE}"
    table = run(CASE + flags, "--plot", tmp_path / "order.svg")
    assert [*table] == ["space_steps", "time_steps", "price", "change", "order", "error", "seconds"]
    assert table["time_steps"] == ("25", "50", "100")
    assert [*map(float, table["price"])] == pytest.approx([4.355963, 4.382389, 4.389039], abs=1e-6)
    assert table["change"] == ("-", "2.64e-02", "6.65e-03")
    assert table["order"] == ("-", "-", "1.99")
    assert table["error"][-1] == "-2.21e-03"
    assert "error, order 2.00" in (tmp_path / "order.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "order"),
    [
        ("--space-steps 256", 2),
        ("--set scheme=euler --refine time --space-steps 256", 1),
        ("--method CombinedCompact --refine space --time-steps 500 --space-steps 32", 6),
        ("--method double-discretization --time-steps 23", 2),
        ("--method stretched-mesh --style american --set upwind=false --set stretch=5 --space-steps 62", 2),
    ],
)
def test_observes_the_order_of_each_method(run, flags, order):
    assert float(run(f"{CASE} --levels 4 {flags}")["order"][-1]) == pytest.approx(order, abs=0.25)


def test_a_price_that_does_not_change_has_no_order(run, tmp_path):
    table = run(CASE + "--expiry 0 --spot 110 --levels 3", "--plot", tmp_path / "flat.png")
    assert table["order"] == ("-", "-", "-")
    assert (tmp_path / "flat.png").read_bytes().startswith(b"\x89PNG")


def test_fourier_has_no_grid_so_its_tolerance_is_refined(run):
    table = run(CASE + "--method fourier --levels 7")
    assert table["tol"][-1] == "1e-08"
    assert float(table["price"][-1]) == pytest.approx(TRUE_PRICE, abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method spectral", "--method must be one of 'pide', 'three-level'"),
        ("--set stretch=5", "got 'stretch=5'; PIDE has space_steps"),
        ("--set scheme=rk4", "scheme must be one of"),
        ("--refine all", "--refine must be one of"),
        ("--strike 90,100", "must be one value"),
        ("--method combined-compact --levels 12", "space_steps must be a whole number from 8 to 4096"),
        ("--method three-level --style american", "option must be one of European"),
        ("--method double-discretization --refine time", "--time-steps must be given"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_the_old_plot(run, tmp_path, flags, message):
    plot = tmp_path / "order.png"
    plot.write_text("old")
    assert message in run(CASE + flags, "--plot", plot, code=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
