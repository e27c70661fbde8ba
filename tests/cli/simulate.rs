//! Trajectories of differential equations, and what they cost.

use std::f64::consts::TAU;

use crate::support::{assert_near, ppm};

const CYCLE: &str =
    "species x = 1, y = 1; x' = x*(1 - x/4) - x*y/(1 + 0.5*x); y' = 0.5*x*y/(1 + 0.5*x) - 0.3*y";
const RELAXATION: &str = "species x = 1, y = 1; x' = 1e8*(x*(1 - x/4) - x*y/(1 + 0.5*x) + 0.001); y' = 0.5*x*y/(1 + 0.5*x) - 0.3*y";

/// The number that `--stats` puts before `label`.
fn count(stats: &str, label: &str) -> u64 {
    stats.split_once(label).map_or(0, |(before, _)| {
        before.split_whitespace().last().unwrap().parse().unwrap()
    })
}

#[test]
fn every_method_follows_the_logistic_curve_between_its_steps() {
    for method in ["auto", "rk", "taylor", "stiff"] {
        let rows = ppm(
            &format!("simulate --until 8 --every 0.01 --method {method}"),
            "logistic",
        )
        .rows();
        assert_eq!(rows.len(), 801);
        rows.iter()
            .for_each(|row| assert_near(row[1], 4.0 / (1.0 + 39.0 * (-2.0 * row[0]).exp()), 1e-7));
    }
}

#[test]
fn functions_and_powers_have_the_right_series() {
    let model = "species a = 1, b = 1, c = 2; variable d = 0; a' = sqrt(a); b' = -b^1.5; c' = -c*ln(c); d' = exp(-d)";
    for method in ["rk", "taylor", "stiff"] {
        let row = &ppm(&format!("simulate --at 3 --method {method}"), model).rows()[0];
        let wanted = [6.25, 0.16, 2f64.powf((-3f64).exp()), 4f64.ln()];
        row[1..]
            .iter()
            .zip(wanted)
            .for_each(|(got, want)| assert_near(*got, want, 1e-7));
    }
}

#[test]
fn a_crash_below_the_smallest_double_recovers_on_time() {
    // ln x = t²/2 - 50 t, which falls to -1250.
    let rows = ppm(
        "simulate --at 5,50,100",
        "species x = 1; variable s = -50; s' = 1; x' = s*x",
    )
    .rows();
    assert_near(rows[0][1], (-237.5f64).exp(), 1e-6);
    assert_eq!(rows[1][1], 0.0);
    assert_near(rows[2][1], 1.0, 1e-6);
}

#[test]
fn species_stay_at_zero_and_never_go_below() {
    assert!(
        ppm("simulate --until 20 --set y=0", "lotka-volterra")
            .rows()
            .iter()
            .all(|row| row[2] == 0.0)
    );
    for (rate, at_half) in [("-sqrt(x)", 0.5625), ("-1", 0.5)] {
        let rows = ppm(
            "simulate --at 0.5,3,9",
            &format!("species x = 1; x' = {rate}"),
        )
        .rows();
        assert_near(rows[0][1], at_half, 1e-8);
        assert_eq!([rows[1][1], rows[2][1]], [0.0; 2]);
    }
}

#[test]
fn a_blow_up_keeps_only_the_rows_before_it() {
    let output = ppm("simulate --until 2 --every 0.5", "species x = 1; x' = x^2")
        .fails(3, "x grows without bound");
    assert_eq!(output.table().len(), 2);
    assert_near(output.table()[1][1], 2.0, 1e-8);
}

#[test]
fn a_fall_into_a_pole_is_no_extinction() {
    for (rate, time) in [
        ("-1/(x - 1)", "0.5"),
        ("-x/(x - 1)", "0.306853"),
        ("-1/(x - 1)^3", "0.25"),
    ] {
        for tolerance in ["1e-8", "1e-9", "1e-12"] {
            ppm(
                &format!("simulate --at 5 --rtol {tolerance}"),
                &format!("species x = 2; x' = {rate}"),
            )
            .fails(3, &format!("near t = {time}:"));
        }
    }
    assert_eq!(
        ppm("simulate --at 5", "species x = 2; x' = -1/x").rows()[0][1],
        0.0
    );
}

#[test]
fn an_undefined_term_is_named() {
    ppm(
        "simulate --until 3",
        "variable x = 1, y = 0; term root = sqrt(x); x' = -1; y' = root",
    )
    .fails(3, "the term root");
}

#[test]
fn a_long_smooth_run_takes_few_taylor_steps() {
    let stats = ppm("simulate --at 1e5 --rtol 1e-11 --stats", CYCLE)
        .succeeds()
        .err;
    assert!(
        (50_000..100_000).contains(&count(&stats, "steps by Taylor")),
        "{stats}"
    );
    assert!(
        count(&stats, "steps by Runge-Kutta") < 500 && stats.contains("whole steps compiled by"),
        "{stats}"
    );
}

/// Left to its equation, z would be 0.999 + cos(t), which is below 0 for less than one step. Held at 0 until t = π,
/// it goes on as 1 + cos(t).
#[test]
fn a_taylor_step_does_not_pass_over_a_brief_dip_below_zero() {
    let model = "variable c = 1, s = 0; species z = 1.999; c' = -s; s' = c; z' = -s";
    assert_near(
        ppm("simulate --at 100 --method taylor", model).rows()[0][3],
        1.0 + 100f64.cos(),
        1e-7,
    );
}

/// c is cos(t), and z gathers a function of it whose turn is too sharp for a series to see from afar. The integrals
/// over a period are by the trapezoid rule, which converges geometrically on periodic functions, or that of |c|.
#[test]
fn a_taylor_step_does_not_pass_over_a_sharp_turn() {
    let mean = |rate: fn(f64) -> f64| {
        (0..100_000)
            .map(|k| rate((f64::from(k) * TAU / 1e5).cos()))
            .sum::<f64>()
            / 1e5
    };
    let cases = [
        (
            "exp(-5000*(c - 0.3)^2)",
            mean(|c| (-5000.0 * (c - 0.3).powi(2)).exp()),
        ),
        (
            "1 + tanh(300*(c - 0.5))",
            mean(|c| 1.0 + (300.0 * (c - 0.5)).tanh()),
        ),
        (
            "1/(1 + (c + 1.1)^60)",
            mean(|c| 1.0 / (1.0 + (c + 1.1).powi(60))),
        ),
        (
            "1/(1 + (c + 1.1)^90.5)",
            mean(|c| 1.0 / (1.0 + (c + 1.1).powf(90.5))),
        ),
        (
            "1/(1 + (200*(c - 0.3))^8)",
            mean(|c| 1.0 / (1.0 + (200.0 * (c - 0.3)).powi(8))),
        ),
        (
            "ln(1 + exp(600*c))/600",
            mean(|c| (600.0 * c).exp().ln_1p() / 600.0),
        ),
        ("sqrt(c^2 + 1e-14)", 4.0 / TAU),
        ("(c^2 + 1e-40)^0.5", 4.0 / TAU),
    ];
    for (rate, mean) in cases {
        let model = format!("variable c = 1, s = 0, z = 1; c' = -s; s' = c; z' = {rate}");
        let (until, want) = (3.0 * TAU, 1.0 + 3.0 * TAU * mean);
        assert_near(
            ppm(&format!("simulate --at {until} --method taylor"), &model).rows()[0][3],
            want,
            1e-6,
        );
        assert_near(
            ppm(&format!("sweep --vary z=1..2:2 --until {until}"), &model).rows()[0][3],
            want,
            1e-6,
        );
    }
}

/// An attempt takes 12 evaluations by Runge-Kutta, 9 by the stiff method and none by a series. Reviews of the method
/// and dense output may add a tenth.
#[test]
fn a_run_makes_few_evaluations_beyond_those_of_its_steps() {
    for (command, model) in [
        ("--at 1e4 --method rk", CYCLE),
        ("--at 1e5", CYCLE),
        ("--at 200 --rtol 1e-6", RELAXATION),
    ] {
        let stats = ppm(&format!("simulate {command} --stats"), model)
            .succeeds()
            .err;
        let figure = |label: &str| -> u64 {
            stats
                .lines()
                .find_map(|line| line.strip_prefix(label))
                .unwrap()
                .trim()
                .parse()
                .unwrap()
        };
        let steps =
            12 * count(&stats, "steps by Runge-Kutta") + 9 * count(&stats, "steps by stiff");
        let most = (steps + 12 * figure("rejected steps:")) * 11 / 10;
        assert!((steps..most).contains(&figure("evaluations:")), "{stats}");
    }
}

#[test]
fn a_stiff_run_changes_method_by_itself() {
    let stats = ppm("simulate --at 200 --rtol 1e-6 --stats", RELAXATION)
        .succeeds()
        .err;
    assert!(
        (1..60_000).contains(&count(&stats, "steps by stiff")),
        "{stats}"
    );
    assert!(count(&stats, "steps by Runge-Kutta") < 20_000, "{stats}");
}

#[test]
fn a_long_stiff_chain_takes_few_steps_and_settles_where_it_must() {
    let size = 600;
    let link = |i: usize| {
        format!(
            "species x{i} = 2; x{i}' = {}*(x{} - x{i})",
            if i.is_multiple_of(2) { 1e7 } else { 10.0 },
            i - 1
        )
    };
    let model = format!(
        "species x0 = 2; x0' = 1 - x0; {}",
        (1..size).map(link).collect::<Vec<_>>().join(";")
    );
    let output = ppm("simulate --at 200 --rtol 1e-6 --stats", &model).succeeds();
    assert_near(output.table()[0][size], 1.0, 1e-6);
    assert!(
        count(&output.err, "steps by stiff") + count(&output.err, "steps by Runge-Kutta") < 1000,
        "{}",
        output.err
    );
}

#[test]
fn small_differences_from_one_keep_their_digits() {
    for (share, slope) in [
        ("1 - exp(-2*x)", 2.0),
        ("1 - (1 + 4*x)^(-0.75)", 3.0),
        ("ln(1 + x)", 1.0),
    ] {
        let row = &ppm(
            "simulate --at 1",
            &format!("species x = 1e-30; next x = {share}"),
        )
        .rows()[0];
        assert_near(row[1], slope * 1e-30, 1e-12);
    }
}

#[test]
fn a_plot_leaves_the_rows_as_they_are_and_stats_name_what_took_the_steps() {
    let run = |options: &str| {
        ppm(
            &format!("simulate --until 50 --every 5 {options}"),
            "lotka-volterra",
        )
        .succeeds()
    };
    assert_eq!(run("--plot run.svg").out, run("").out);
    assert!(
        run("--stats --method taylor")
            .err
            .contains("whole steps compiled by")
    );
    assert!(!run("--stats --method rk").err.contains("whole steps"));
}
