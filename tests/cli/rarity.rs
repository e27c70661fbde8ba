//! Species that are very rare. The expected values are closed forms, or their series' first terms.

use crate::support::{assert_near, json, list, number, ppm};

fn parasitoid(attacked: &str, start: &str) -> String {
    format!(
        "species H = 20, P = {start} \n param a = 0.05, q = 0.1, k = 0.7 \n next H = H \n next P = {attacked}"
    )
}

#[test]
fn a_rare_parasitoid_is_not_rounded_to_extinction() {
    let slopes = [
        ("H*(1 - (q + (1 - q)*exp(-a*P)))", 0.9),
        ("H - H/(1 + a*P)", 1.0),
        ("H*(1 - (1 + a*P/2)^-2)", 1.0),
        ("H*(1 - (k/(k + a*P))^k)", 1.0),
        ("H*(1 - q*exp(-a*P) - (1 - q)*exp(-3*a*P))", 2.8),
        ("H*(1 - exp(-a*P)*(1 + q*P/k)^-k)", 3.0),
        ("H*(1 - H/(H + P))", 1.0),
        ("exp(q*H) - exp(q*H - a*P)", 0.05 * 2f64.exp()),
        ("1 - (1 - q*P/(1 + P))^20", 2.0),
        ("1 - (1 - q)^P*exp(-a*P)", 0.05 - 0.9f64.ln()),
        ("2/(1 + exp(-P)) - 1", 0.5),
        ("H*(1 - (1 - P/H)^k)", 0.7),
        ("1/(1 + q*P) - 1/(1 + k*P)", 0.6),
        ("sqrt(4 + P) + ln(2 + P) - 2 - ln(2)", 0.75),
    ];
    for (attacked, slope) in slopes {
        for start in [1e-14, 1e-30, 1e-200] {
            let model = parasitoid(attacked, &format!("{start:e}"));
            let output = ppm("simulate --at 1", &model);
            assert!(!output.err.contains("cancel"), "{attacked}");
            assert_near(output.rows()[0][2] / start, slope, 1e-12);
        }
    }
}

#[test]
fn such_formulas_hold_where_it_is_common_too() {
    let cases = [
        ("1 - exp(-q*P)*exp(a*P)", 1e3, 1.0),
        ("1 - (1 + P)^5*exp(-2*P)", 1e8, 1.0),
        ("1 - (1/(1 + P^3))^a", 1e8, 1.0 - 1e24f64.powf(-0.05)),
        ("exp(-P) - exp(-2*P)", 60.0, (-60f64).exp()),
        ("1 - (1 - P/H)^(20*q)", 30.0, 0.75),
        ("H - H*(1 - exp(-q*P))", 1e3, 20.0 * (-100f64).exp()),
    ];
    for (attacked, start, exact) in cases {
        let model = parasitoid(attacked, &start.to_string());
        assert_near(ppm("simulate --at 1", &model).rows()[0][2], exact, 1e-13);
    }
}

#[test]
fn rounding_that_no_form_avoids_is_warned_of_and_makes_no_fixed_points() {
    let model = "species H = 20, P = 10 \n param a = 0.05 \n term f = (1 - exp(-a*P))/(a*P)
        next H = H*exp(2*(1 - H/100))*f \n next P = H*(1 - f)";
    let warnings = ppm("simulate --at 1", model).succeeds().err;
    assert!(warnings.contains("terms cancel in the equation of `P`"));
    let found = json("equilibria", model);
    let parasitoids = list(&found["equilibria"]).iter();
    let present: Vec<_> = parasitoids
        .map(|point| number(&point["state"]["P"]))
        .filter(|density| *density > 0.0)
        .collect();
    assert_eq!(present.len(), 1, "{found}");
    // By mpmath's findroot.
    assert_near(present[0], 32.789_938_344, 1e-8);
}

/// By the method of steps. The first echo is `2*s*exp(-10*s)`, where `s` is the time since it began.
#[test]
fn an_inflow_lifts_a_species_out_of_any_trough() {
    let echo = |delay: u32| format!("species N = 1; history N = 0; N' = 2*N(t - {delay}) - 10*N");
    for delay in [10, 100] {
        let times = format!("simulate --at {delay}.2,{}.2", 2 * delay);
        let rows = ppm(&times, &echo(delay)).rows();
        assert_near(rows[0][1], 0.4 * (-2f64).exp(), 1e-6);
        assert_near(rows[1][1], 0.08 * (-2f64).exp(), 1e-6);
    }
}

/// The cull outweighs growth below `I = 0.025`, so the infection is gone before `t = 2`.
#[test]
fn a_loss_that_ends_at_0_leaves_nothing() {
    let model = "species I = 0.01; param c = 0.02
        I' = 0.4*I*(1 - I) - (if I > 0 and t < 10 then c else 0)";
    let rows = ppm("sweep --vary c=0.01..0.05:9 --until 300", model).rows();
    assert!(rows.len() == 9 && rows.iter().all(|row| row[1] == 0.0));
}

/// mpmath gives 0.102 and 0.0033 over 100,000 generations. Troughs are so long that any such mean is rough.
#[test]
fn a_departure_outlasts_troughs_below_any_double() {
    let exponent = |model: &str, range: &str| {
        let command = format!("sweep --vary r={range}:2 --report lyapunov --until 1e5");
        ppm(&command, model).rows()[0][1]
    };
    let ricker = "species x = 0.5; param r = 1; next x = x*exp(r*(1 - x))";
    assert_near(exponent(ricker, "8..9"), 0.102, 0.2);
    let beddington = "species H = 25, P = 10; param r = 1
        next H = H*exp(r*(1 - H/100) - 0.4*P); next P = H*(1 - exp(-0.4*P))";
    assert_near(exponent(beddington, "0.5..1"), 0.0033, 0.5);
}

#[test]
fn a_guard_on_presence_leaves_r0_as_it_is() {
    let model = "species S = 990, I = 10; term cases = if I > 0 then 0.5*S*I/(S + I) else 0
        S' = 1 - cases - S/1000; I' = cases - 0.1*I";
    assert_near(number(&json("r0", model)["r0"]), 5.0, 1e-12);
}

#[test]
fn a_host_outlasts_two_heavy_attacks_in_turn() {
    let model = "species H = 800, P = 120, Q = 400; term u = H*(1 - exp(-0.068*P))
        term v = (H - u)*(1 - exp(-0.1*Q)); next H = 2*(H - u - v); next P = u; next Q = v";
    let left = 1600.0 * (-48.16f64).exp();
    assert_near(ppm("simulate --at 1", model).rows()[0][1], left, 1e-12);
}

/// Each invader can grow from where its gain at the host's rest meets its loss, and stays bounded with its host.
#[test]
fn a_seed_is_not_taken_for_the_scale_of_its_species() {
    let epidemic = "species S = 1000, I = 1e-12; param b = 0.3
        S' = 10 - b*S*I/1000 - 0.01*S; I' = b*S*I/1000 - 0.11*I";
    let parasitoid = "species H = 25, P = 1e-30; param b = 0.02
        next H = 2*H*exp(-b*P)/(1 + H/100); next P = H*(1 - exp(-b*P))";
    for (model, range, threshold) in [
        (epidemic, "0.01..0.5", 0.11),
        (epidemic, "0.01..0.115", 0.11),
        (parasitoid, "0.001..0.03", 0.01),
    ] {
        let diagram = json(&format!("bifurcate --vary b={range}"), model);
        let intervals = list(&diagram["intervals"]);
        assert_eq!(intervals.len(), 2, "{intervals:?}");
        assert_near(number(&intervals[1]["from"]), threshold, 1e-7);
        assert_eq!(intervals[1]["description"], "stable coexistence");
    }
}

#[test]
fn a_tiny_chance_of_contact_is_not_rounded_out_of_a_formula() {
    let model = "species S = 1e5, I = 1; param p = 2.4e-5
        next S = S*(1 - p)^I; next I = 0.5*I + S - S*(1 - p)^I";
    let report = ppm("classify", model).succeeds().out;
    assert!(report.contains("S*ln(0.999976)"), "{report}");
    let report = ppm("r0", model).succeeds().out;
    assert!(report.contains("-S*(1 - p)^I + S in I"), "{report}");
}
