//! Warnings and sentences that must not mislead.

use crate::support::ppm;

#[test]
fn a_test_for_one_instant_is_warned_of() {
    let messages = |lines: &str| {
        ppm("simulate --at 4", &format!("species x = 1; {lines}"))
            .succeeds()
            .err
    };
    for idle in [
        "x' = if t == 3 then 50 else 0",
        "x' = (mod(t, 1) == 0) - x",
        "term dose(s) = s != 3; x' = dose(t)",
        "flow x -> at x*(2*t == 1)",
    ] {
        let message = messages(idle);
        assert!(
            message.contains("warning")
                && message.contains("at 3:")
                && message.contains("model.ppm:"),
            "{message}"
        );
    }
    for sound in [
        "x' = floor(t) == 3",
        "x' = min(t, 2) == 2",
        "x' = x == 0",
        "next x = x + (t == 3)",
    ] {
        assert_eq!(messages(sound), "");
    }
}

#[test]
fn a_species_keeps_its_case_at_the_start_of_a_sentence() {
    let text = ppm(
        "check",
        "species a = 1, A = 1; a' = a*(1 - a - 0.5*A); A' = A*(1 - A - 2*a)",
    )
    .succeeds()
    .out;
    assert!(text.starts_with("a "), "{text}");
}

#[test]
fn a_number_has_the_digits_that_its_sentence_rests_on() {
    let sir = "species S = 1, I = 1e-6; S' = 0.1 - 1.00001*S*I - 0.1*S; I' = 1.00001*S*I - I";
    let limit = "species N = 10; param R = 1.00001; next N = 0.99998*R*N/(1 + N)";
    let stages = "species J = 1, A = 1; next J = 0.0001*A; next A = 0.5*J + 0.99999*A";
    for (command, model, wanted) in [
        ("r0", sir, "R0 = 1.00001:"),
        ("check", limit, "until R > 1.00002"),
        ("check", stages, "a factor of 1.00004 "),
    ] {
        let report = ppm(command, model).succeeds().out;
        assert!(report.contains(wanted), "{report}");
    }
}

/// With `w` for the weight of each cell, the total's rate has `(100 - w/2)*I`.
#[test]
fn a_total_falls_with_the_weights_that_are_printed() {
    let virus = "species T = 1000, I = 0, V = 1; T' = 10 - 0.01*T - 0.0001*T*V
        I' = 0.0001*T*V - 0.5*I; V' = 100*I - 3*V";
    let report = ppm("check", virus).succeeds().out;
    let (before, _) = report.split_once("*I + V falls when large").expect(&report);
    let weight: f64 = before.rsplit(' ').next().unwrap().parse().unwrap();
    assert!(weight > 200.0, "{report}");
}

/// The predator's growth at the prey's rest is `2/(1 + 1) - 1`.
#[test]
fn rounding_is_no_invasion() {
    let model = "species x = 1, y = 0.5; x' = x*(1 - x) - x*y/(1 + x); y' = 2*x*y/(1 + x) - y";
    let report = ppm("classify", model).succeeds().out;
    assert!(
        report.contains("x can invade") && !report.contains("y can invade"),
        "{report}"
    );
}

/// It starts at 1,001, and would rest at 50.
#[test]
fn an_outbreak_is_no_share_of_a_population_that_is_yet_to_shrink() {
    let model = "species S = 1000, I = 1; S' = 1 - 0.003*S*I - 0.02*S; I' = 0.003*S*I - 1.02*I";
    let report = ppm("check", model).succeeds().out;
    assert!(
        report.contains("peaks") && !report.contains("of 50"),
        "{report}"
    );
}
