//! Formulas that cancel where a species is rare. The expected values are first terms of their series.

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
fn the_same_formulas_hold_where_it_is_common() {
    let attacked = "H*(1 - q*exp(-a*P) - (1 - q)/(1 + P)^2) + (exp(-P) - exp(-2*P))*1e26";
    let exact = 20.0 * (1.0 - 0.1 * (-3f64).exp() - 0.9 / 61f64.powi(2)) + 1e26 * (-60f64).exp();
    let rows = ppm("simulate --at 1", &parasitoid(attacked, "60")).rows();
    assert_near(rows[0][2], exact, 1e-13);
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
