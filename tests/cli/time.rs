//! Maps, delays, renewal equations, events and switches.

use std::f64::consts::{E, FRAC_PI_2, LN_2, PI};

use serde_json::json;

use crate::support::{assert_near, expect, json, number, ppm};

fn state_at(time: f64, model: &str) -> f64 {
    ppm(&format!("simulate --at {time}"), model).rows()[0][1]
}

#[test]
fn malthus_is_exponential_in_every_form() {
    assert_near(state_at(10.0, "malthus"), 5f64.exp(), 1e-8);
    assert_eq!(state_at(10.0, "species x = 1; next x = 2*x"), 1024.0);
    assert_near(
        state_at(
            3.0,
            "species x; x(t) = 1 + integral(a in 0..t, 0.5*x(t - a))",
        ),
        1.5f64.exp(),
        1e-8,
    );
}

#[test]
fn delays_match_the_method_of_steps() {
    assert_near(
        state_at(3.0, "variable x = 1; x' = -x(t - 1)"),
        -1.0 / 6.0,
        1e-8,
    );
    assert_near(
        state_at(9.0, "variable x; history x = cos(t); x' = -x(t - pi/2)"),
        9f64.cos(),
        1e-7,
    );
    assert_near(
        state_at(
            5.0,
            "species x; history x = exp(t); x' = exp(0.001)*x(t - 0.001)",
        ),
        5f64.exp(),
        1e-7,
    );
}

#[test]
fn a_delay_destabilises_hutchinsons_model_at_a_quarter_turn() {
    let hopf = json!({"special": [{"kind": "hopf", "params": {"tau": FRAC_PI_2}}]});
    expect("bifurcate --vary tau=0.5..3", "hutchinson", hopf, 1e-7);
}

#[test]
fn a_renewal_equation_runs_until_it_settles() {
    let rows = ppm("simulate --set b=1", "renewal").rows();
    assert_near(rows[rows.len() - 1][1], LN_2, 1e-2);
}

#[test]
fn events_fire_where_they_should() {
    assert_near(
        state_at(2.0, "species x = 1; x' = x; when x > 2: x = 1"),
        E * E / 4.0,
        1e-8,
    );
    assert_near(
        state_at(3.5, "species x = 1; x' = x; every 1: x = x/2"),
        3.5f64.exp() / 8.0,
        1e-8,
    );
    // It is above the threshold only briefly, well within one step.
    assert_eq!(
        state_at(
            10.0,
            "variable n = 0, s = 0; n' = 0; s' = 1; when abs(s - 5) < 1e-4: n = n + 1"
        ),
        1.0
    );
    let rows = ppm(
        "simulate --until 5 --every 0.5",
        "species x = 1; x' = x; when x > 2: stop",
    )
    .rows();
    assert_near(rows[rows.len() - 1][0], LN_2, 1e-8);
}

#[test]
fn events_that_pile_up_end_the_run() {
    let ball = "variable h = 1, v = 0; h' = v; v' = -2; when h < 0: v = -v/2, h = 0";
    assert_eq!(ppm("simulate --until 10", ball).code, Some(3));
}

#[test]
fn short_pulses_are_never_missed() {
    assert_near(
        state_at(
            1e3,
            "species x = 1; x' = if t > 700 and t < 700.001 then 1000 else 0",
        ),
        2.0,
        1e-8,
    );
    assert_near(
        state_at(1e3, "species x = 1; x' = exp(-(100*(t - 700))^2)"),
        1.0 + PI.sqrt() / 100.0,
        1e-8,
    );
    assert_near(
        state_at(1e3, "species x = 1; x' = x*cos(t)"),
        1000f64.sin().exp(),
        1e-6,
    );
}

/// With x = f(t) + X/2, where X is the sum of x so far, a pulse f of area A at time s gives x = A/2*exp((t - s)/2) after it.
#[test]
fn a_renewal_equation_misses_no_pulse_and_jumps_on_time() {
    let forced =
        |forcing: &str| format!("species x; x(t) = {forcing} + integral(a in 0..t, 0.5*x(t - a))");
    let square = forced("(if 1 < t < 1.001 then 1000 else 0)");
    assert_near(
        state_at(3.0, &square),
        1000.0 * 0.0005f64.exp_m1() * 0.9995f64.exp(),
        1e-8,
    );
    let (bell, area) = (forced("1 + exp(-(100*(t - 2))^2)"), PI.sqrt() / 100.0);
    let after_bell = 1.5f64.exp() + area / 2.0 * (0.5 + 0.25 / 4e4f64).exp();
    assert_near(state_at(3.0, &bell), after_bell, 1e-8);
    assert_near(
        state_at(1.0, &forced("(if t >= 1 then 1 else 0)")),
        1.0,
        1e-8,
    );
    assert_eq!(state_at(1.0, &forced("(if t > 1 then 1 else 0)")), 0.0);
    assert_near(
        state_at(2.5, &forced("floor(t)")),
        0.75f64.exp() + 0.25f64.exp(),
        1e-8,
    );
}

/// The second jump is too near a round age for any rule's nodes to show it.
#[test]
fn a_kernel_may_jump() {
    let summed = |kernel: &str| format!("species x; x(t) = 1 + integral(a in 0..t, {kernel})");
    assert_near(
        state_at(3.5, &summed("floor(a)")),
        1.0 + 1.0 + 2.0 + 1.5,
        1e-10,
    );
    assert_near(
        state_at(6.0, &summed("if a > 2.0002 then 1 else 0")),
        4.9998,
        1e-10,
    );
}

/// The integral at a time, beside a state `x` that equals the time.
fn integral_at(time: f64, ages: &str, integrand: &str) -> f64 {
    let model = format!("variable y, x = 0; y(t) = integral(a in {ages}, {integrand}); x' = 1");
    state_at(time, &model)
}

#[test]
fn a_kernel_may_switch_and_switch_back() {
    let narrow = "if (a - 2.3)^2 < 1e-6 then 500 else 0";
    assert_near(integral_at(5.0, "0..t", narrow), 1.0, 1e-9);
    let crests = "if sin(a) > 0.9999 then 1 else 0";
    let want = 8.0 * 2.0 * 0.9999f64.acos();
    assert_near(integral_at(50.0, "0..t", crests), want, 1e-9);
}

#[test]
fn a_switch_of_a_kernel_may_move_with_the_time_or_a_state() {
    for (time, ages, integrand, want) in [
        (
            6.0,
            "0..10",
            "if a < (if t > 5 then 2.3 else 7.1) then 1 else 0",
            2.3,
        ),
        (30.0, "0..t", "if 20 < t - a < 20.05 then 20 else 0", 1.0),
        (6.0, "0..10", "if a < 0.37*x then 1 else 0", 2.22),
        (6.0, "1..t", "if x(t - a) > 2.3 then 1 else 0", 2.7),
        (6.0, "1..t", "max(0, x(t - a) - 2.3)", 2.7 * 2.7 / 2.0),
    ] {
        assert_near(integral_at(time, ages, integrand), want, 1e-9);
    }
}

#[test]
fn a_kernel_may_change_its_shape() {
    let bell = 0.05 * std::f64::consts::PI.sqrt();
    for (ages, integrand, want) in [
        (
            "0..t",
            "if t > 5 then exp(-((a - 3.3)/0.05)^2) else 0",
            bell,
        ),
        ("0..10", "exp(-((a - 3 - sin(t))/0.05)^2)", bell),
        (
            "0..10",
            "sin(t)*exp(-((a - 3.3)/0.05)^2)",
            6f64.sin() * bell,
        ),
        (
            "0..5",
            "(1 - x(t - a))*exp(-((a - 3.3)/0.05)^2)",
            -1.7 * bell,
        ),
        ("1..t", "1/(1 + exp(50*(2.3 - x(t - a))))", 2.7),
    ] {
        assert_near(integral_at(6.0, ages, integrand), want, 1e-8);
    }
}

#[test]
fn a_history_is_summed_as_closely_as_a_kernel() {
    for (history, ages, want) in [
        ("1 + 0.5*sin(2*pi*t)", "15..45", 30.0),
        ("if t > -7 then 10 else 0", "1..14", 62.5),
        ("exp(t)", "1..60", (-0.75f64).exp()),
        ("if -3.4 < t < -3.3 then 100 else 0", "2..10", 10.0),
    ] {
        let model =
            format!("species B; history B = {history}; B(t) = integral(a in {ages}, B(t - a))");
        assert_near(state_at(0.25, &model), want, 1e-9);
    }
}

#[test]
fn no_step_strides_over_a_pulse_in_a_history() {
    let cohort =
        "species A = 5; history A = if -10 < t < -9 then 100 else 5; A' = 0.1*A(t - 30) - 0.1*A";
    let want = 5.0 + 95.0 * (1.0 - (-0.1f64).exp()) * (-0.9f64).exp();
    assert_near(state_at(30.0, cohort), want, 1e-7);
    // A + 0.1*(the integral of A over the delay) is conserved.
    assert_near(state_at(3000.0, cohort), (5.0 + 0.1 * 245.0) / 4.0, 1e-5);
    let bell =
        "variable z = 0, x = 0; history x = exp(-((t + 3.3)/0.02)^2); x' = 0; z' = x(t - 50)";
    assert_near(
        state_at(49.0, bell),
        0.02 * std::f64::consts::PI.sqrt(),
        1e-6,
    );
    let moving = "variable z = 0, x = 0; history x = if -3.4 < t < -3.3 then 1 else 0; x' = 0; z' = x(t - 20 - 0.5*t)";
    assert_near(state_at(39.0, moving), 0.2, 1e-6);
    let renewal = "species B; history B = if -3.4 < t < -3.3 then 100 else 0; B(t) = integral(a in 10..10.2, B(t - a))";
    assert_near(
        ppm("simulate --at 6.75,9", renewal).rows()[0][1],
        10.0,
        1e-8,
    );
}

/// y passes 2*x at t = ln(2)/5, and stays above it long after both are too small for a double.
#[test]
fn a_switch_compares_species_however_rare() {
    let model = "variable c = 0; species x = 1, y = 1; c' = if y > 2*x then 1 else 0; x' = -10*x; y' = -5*y";
    assert_near(state_at(200.0, model), 200.0 - 2f64.ln() / 5.0, 1e-8);
}

/// T is sin(t), which has ten crests by t = 60.
#[test]
fn a_model_with_an_integral_misses_no_brief_crossing() {
    let model = "variable D = 0, T = 0, u = 1, Z = 0; T' = u; u' = -T; D' = if T > 0.9999 then 1 else 0; \
                 Z' = integral(a in 0..1, T(t - a))";
    assert_near(state_at(60.0, model), 20.0 * 0.9999f64.acos(), 1e-4);
}

#[test]
fn a_model_with_an_integral_stops_where_it_would_slide() {
    let model = "species N = 1; N' = N*(1 - integral(a in 0..5, exp(-a)*N(t - a))/10) - (if N > 3 then 3 else 0)";
    ppm("simulate --at 5", model).fails(3, "slides along a switch");
}

/// By Laplace transforms, I = exp(1.25*t)*erfc(-1.5*sqrt(t)).
#[test]
fn a_kernel_may_be_infinite_at_age_0() {
    let model = "species I; I(t) = exp(-t) + integral(a in 0..t, 1.5*exp(-a)/sqrt(pi*a)*I(t - a))";
    assert_near(
        state_at(1.0, model),
        1.25f64.exp() * 1.966105146475311,
        1e-7,
    );
}

/// Lognormal and inverse Gaussian generation times start alike, through every magnitude. This kernel sums to exp(-1/t).
#[test]
fn a_kernel_may_start_flat() {
    let model = "species x; x(t) = 1 + integral(a in 0..t, exp(-1/a)/a^2)";
    for time in [0.1f64, 2.0] {
        assert_near(state_at(time, model), 1.0 + (-1.0 / time).exp(), 1e-9);
    }
}

#[test]
fn a_state_pressed_from_both_sides_slides() {
    assert_near(
        state_at(5.0, "species x = 1; x' = if x > 2 then -1 else 1"),
        2.0,
        1e-9,
    );
}

#[test]
fn extinction_is_final_and_timed() {
    let output = ppm(
        "simulate --at 20 --extinct-below 0.01",
        "species x = 1; variable s = -5; s' = 0; x' = s*x",
    )
    .succeeds();
    assert!(
        output.table()[0][1] == 0.0 && output.err.contains("0.921"),
        "{}",
        output.err
    );
}

#[test]
fn the_logistic_map_has_the_known_exponents() {
    // The start, one half, is the critical point.
    let rows = ppm(
        "sweep --vary r=2.5..3.2:2 --report lyapunov --set x=0.5",
        "verhulst-map",
    )
    .rows();
    assert_near(rows[0][1], -LN_2, 1e-6);
    assert_near(rows[1][1], 0.16f64.ln() / 2.0, 1e-3);
    assert_near(
        number(&json("check --set r=4", "verhulst-map")["fate"]["lyapunov"]),
        LN_2,
        0.02,
    );
}

#[test]
fn commands_refuse_what_they_cannot_answer() {
    ppm("classify", "pest-control").fails(1, "events");
    ppm("classify", "seasonal").fails(1, "does not apply");
    ppm("sweep --vary b=1..2:2 --report lyapunov", "renewal").fails(1, "renewal");
}
