//! Borderline models, on which a rounded number would mislead.

use serde_json::json;

use crate::support::expect;

#[test]
fn a_zero_eigenvalue_is_decided_by_higher_terms() {
    for (rate, stability) in [("-x^3", "stable"), ("x^3", "unstable"), ("x^2", "unstable"), ("1e-30*x", "unstable")] {
        let want = json!({"equilibria": [{"stability": stability}]});
        expect("classify", &format!("variable x = 1; x' = {rate}"), want, 0.0);
    }
}

#[test]
fn an_imaginary_pair_is_a_centre_only_when_proved() {
    for (sign, stability) in [('-', "stable"), ('+', "unstable")] {
        let model = format!("variable x = 1, y = 0; x' = -y {sign} x*(x^2 + y^2); y' = x {sign} y*(x^2 + y^2)");
        expect("classify", &model, json!({"equilibria": [{"type": "non-hyperbolic", "stability": stability}]}), 0.0);
    }
}
