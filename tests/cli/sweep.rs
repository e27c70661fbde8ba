use crate::support::{assert_near, ppm};

const GRID: &str = "sweep --vary K=1..6:23 --vary m=0.1..0.6:19 --until 60";

#[test]
fn every_cell_has_the_closed_form() {
    let model = "species x = 0.1; param r = 1, theta = 1; x' = theta_logistic(x, r, 2, theta)";
    let rows = ppm(
        "sweep --vary r=-1..3:40 --vary theta=0.3..4:9 --vary x=0.1..3:3 --until 0.05",
        model,
    )
    .rows();
    assert_eq!(rows.len(), 1080);
    for row in rows {
        let &[r, theta, start, x] = &row[..] else {
            panic!()
        };
        assert_near(
            x,
            2.0 * (1.0 + ((2.0 / start).powf(theta) - 1.0) * (-r * theta * 0.05).exp())
                .powf(-1.0 / theta),
            1e-7,
        );
    }
}

#[test]
fn cells_that_are_stiff_or_crash_or_run_out_are_right_too() {
    for row in ppm(
        "sweep --vary k=1..1e9:10:log --until 2",
        "species x = 3; param k = 1; x' = k*(1 - x)",
    )
    .rows()
    {
        assert_near(row[1], 1.0 + 2.0 * (-2.0 * row[0]).exp(), 1e-7);
    }
    let crash = "species x = 1; variable s = -k; param k = 1; s' = 2*k; x' = s*x";
    ppm("sweep --vary k=1..5000:20 --until 1", crash)
        .rows()
        .iter()
        .for_each(|row| assert_near(row[1], 1.0, 1e-5));
    // Left to its formula, x would be 1 - k t + k t², which dips below 0 when k > 4. It waits at 0 instead.
    for row in ppm(
        "sweep --vary k=3..5:21 --until 1",
        &crash.replace("s*x", "s"),
    )
    .rows()
    {
        assert_near(row[1], f64::max(1.0, row[0] / 4.0), 1e-7);
    }
}

/// Left to its equation, z would be k + cos(t), which for k just below 1 is negative for a small part of one step.
/// Held at 0 until t = π, it goes on as 1 + cos(t).
#[test]
fn a_brief_dip_below_zero_is_not_passed_over() {
    let model = "variable c = 1, s = 0; param k = 1; species z = 1 + k; c' = -s; s' = c; z' = -s";
    for row in ppm("sweep --vary k=0.9995..1.0005:20 --until 5", model).rows() {
        assert_near(row[3], row[0].max(1.0) + 5f64.cos(), 1e-7);
    }
}

#[test]
fn threads_and_shards_change_nothing() {
    for report in ["final", "range"] {
        let run = |more: &str| {
            ppm(
                &format!("{GRID} --report {report} {more}"),
                "rosenzweig-macarthur",
            )
            .succeeds()
            .out
        };
        let whole = run("--threads 1");
        assert_eq!(whole, run("--threads 3"));
        let shards = [1, 2, 3].map(|shard| run(&format!("--shard {shard}/3")));
        assert!(
            shards
                .iter()
                .flat_map(|shard| shard.lines().skip(1))
                .eq(whole.lines().skip(1))
        );
    }
}

#[test]
fn a_failed_cell_is_marked_and_the_rest_go_on() {
    let output = ppm(
        "sweep --vary k=0.5..2:2 --until 1",
        "species x = 1; param k = 1; x' = k*x^2",
    )
    .succeeds();
    assert_near(output.table()[0][1], 2.0, 1e-8);
    assert!(output.table()[1][1].is_nan() && output.err.contains("k = 2"));
}

#[test]
fn regimes_change_where_the_formulas_say() {
    // The predator invades at K = 6/7, and the cycle is born at K = 26/7.
    let output = ppm(
        "sweep --vary K=0.8..3.8:4 --report regime",
        "rosenzweig-macarthur",
    )
    .succeeds()
    .out;
    assert_eq!(
        output,
        "K,regime\n0.8,equilibrium(x)\n1.8,equilibrium(x y)\n2.8,equilibrium(x y)\n3.8,cycle(x y)\n"
    );
}

#[test]
fn seasons_and_ranges_in_lanes_have_their_closed_forms() {
    // x = exp(a*sin(w*t)/w), and y = sin(w*t)/w.
    let model = "species x = 1;variable y = 0;param a = 1, w = 2;x' = a*cos(w*t)*x;y' = cos(w*t)";
    let grid = "--vary a=0.5..3:9 --vary w=1..40:15 --until 30";
    for row in ppm(&format!("sweep {grid}"), model).rows() {
        assert_near(
            row[2],
            (row[0] * (30.0 * row[1]).sin() / row[1]).exp(),
            1e-6,
        );
    }
    for row in ppm(&format!("sweep {grid} --report range"), model).rows() {
        let (a, w) = (row[0], row[1]);
        let want = [(-a / w).exp(), (a / w).exp(), -1.0 / w, 1.0 / w];
        row[2..]
            .iter()
            .zip(want)
            .for_each(|(got, want)| assert_near(*got, want, 1e-6));
    }
    // Decay has its extremes at the ends of the second half.
    for row in ppm(
        "sweep --vary m=0.1..2:70 --until 4 --report range",
        "species x = 1;param m = 1;x' = -m*x",
    )
    .rows()
    {
        assert_near(row[1], (-4.0 * row[0]).exp(), 1e-7);
        assert_near(row[2], (-2.0 * row[0]).exp(), 1e-7);
    }
    // A narrow pulse is not stepped over.
    let pulse = "variable x = 0;param when = 1;x' = exp(-(100*(t - when))^2)";
    for row in ppm("sweep --vary when=5..90:70 --until 100", pulse).rows() {
        assert_near(row[1], std::f64::consts::PI.sqrt() / 100.0, 1e-6);
    }
}

/// The slope is steeper than 1 on both sides of the peak, so no orbit is stable.
#[test]
fn narrow_bands_of_chaos_at_a_kink_are_no_cycle() {
    let tent = "species x = 0.3; param r = 1.5; next x = r*min(x, 1 - x)";
    let regimes = ppm("sweep --vary r=1.002..1.08:20 --report regime", tent)
        .succeeds()
        .out;
    assert!(
        regimes.contains("chaotic") && !regimes.contains("cycle"),
        "{regimes}"
    );
}
