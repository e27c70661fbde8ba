//! `r0`, `sensitivity`, and what `check` says of epidemics, matrix models and every start.

use serde_json::{Value, json};

use crate::support::{Folder, assert_near, expect, json, number, ppm};

const SIR: &str = "species S = 999, I = 1, R = 0; param beta = 0.0003, gamma = 0.1;\
                   S' = -beta*S*I; I' = beta*S*I - gamma*I; R' = gamma*I";
const SEIR: &str = "species S = 990, E = 0, I = 10, R = 0; param beta = 0.6, sigma = 0.25, gamma = 0.2, mu = 0.01;\
                    term N = S + E + I + R; S' = mu*N - beta*S*I/N - mu*S; E' = beta*S*I/N - (sigma + mu)*E;\
                    I' = sigma*E - (gamma + mu)*I; R' = gamma*I - mu*R";
const VECTOR: &str = "species h = 0.01, v = 0; param a = 0.5, b = 0.8, r = 0.1, g = 0.25;\
                      h' = a*v*(1 - h) - r*h; v' = b*h*(1 - v) - g*v";
const STAGES: &str = "species young = 10, old = 1; param f = 3, s = 0.25, p = 1; next young = f*old; next old = s*young + p*old";
/// A circle of radius sqrt(mu) about (3, 3), gone round at the angular speed w.
const CIRCLE: &str = "species x = 3.1, y = 3; param mu = 0.25, w = 2; term pull = mu - (x - 3)^2 - (y - 3)^2;\
                      x' = pull*(x - 3) - w*(y - 3); y' = pull*(y - 3) + w*(x - 3)";

fn text(command: &str, model: &str) -> String {
    ppm(command, model)
        .succeeds()
        .out
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn r0_is_the_published_formula() {
    let vaccinated = "species S = 900, V = 0, I = 1; param L = 10, mu = 0.01, nu = 0.02, b = 0.002, s = 0.2, g = 0.2;\
        flow -> S at L; flow S -> V at nu*S; flow S -> I at b*S*I; flow V -> I at s*b*V*I;\
        flow S -> at mu*S; flow V -> at mu*V; flow I -> at g*I";
    let silent = "species S = 99, E = 1, I = 0, A = 0, R = 0; param b = 0.6, q = 0.5, k = 0.2, p = 0.6, g = 0.15;\
        term force = b*(I + q*A)/(S + E + I + A + R); S' = -force*S; E' = force*S - k*E;\
        I' = p*k*E - g*I; A' = (1 - p)*k*E - g*A; R' = g*(I + A)";
    let virus = "species T = 5, I = 0, V = 1; param l = 10, d = 0.01, k = 2e-5, u = 0.5, p = 200, c = 3;\
        T' = l - d*T - k*T*V; I' = k*T*V - u*I; V' = p*I - c*V";
    let groups = "species x = 0.1, y = 0; param a = 3, b = 1, c = 2, d = 2; x' = (a*x + b*y)*(1 - x) - x; y' = (c*x + d*y)*(1 - y) - y";
    let weekly = "species S = 0.99, I = 0.01; param b = 0.5, g = 0.2; next S = S*exp(-b*I); next I = S*(1 - exp(-b*I)) + (1 - g)*I";
    let lefkovitch = "species old = 1, young = 9; param P = 0.5, F = 2, G = 0.2, Q = 0.8; next young = P*young + F*old; next old = G*young + Q*old";
    let shared_recovery = "species S = 100, U = 400, I = 400, J = 0, R = 0; param b = 0.0004, g = 0.1;\
        flow S -> I at b*S*I; flow U -> J at b*U*I; flow I -> R at g*I; flow J -> R at g*J";
    let delayed = "species S = 1, I = 0.01; param b = 2, g = 0.5, mu = 0.1, tau = 2;\
        S' = mu - b*S*I - mu*S; I' = b*exp(-mu*tau)*S(t - tau)*I(t - tau) - (g + mu)*I";
    for (model, formula, infected) in [
        (SIR, "1000*beta/gamma", vec!["I"]),
        (
            SEIR,
            "beta*sigma/((sigma + mu)*(gamma + mu))",
            vec!["E", "I"],
        ),
        (VECTOR, "sqrt(a*b/(r*g))", vec!["h", "v"]),
        (vaccinated, "b*L*(1 + s*nu/mu)/((mu + nu)*g)", vec!["I"]),
        (silent, "b*(p + q*(1 - p))/g", vec!["E", "I", "A"]),
        (virus, "k*l*p/(d*u*c)", vec!["I", "V"]),
        (
            groups,
            "(a + d + sqrt((a - d)^2 + 4*b*c))/2",
            vec!["x", "y"],
        ),
        (weekly, "b/g", vec!["I"]),
        (
            &STAGES.replace("p = 1", "p = 0.5"),
            "f*s/(1 - p)",
            vec!["young", "old"],
        ),
        ("rosenzweig-macarthur", "e*c*K/((a + K)*m)", vec!["y"]),
        (lefkovitch, "F*G/((1 - P)*(1 - Q))", vec!["old", "young"]),
        (shared_recovery, "500*b/g", vec!["I"]),
        (delayed, "b*exp(-mu*tau)/(g + mu)", vec!["I"]),
        (
            &format!("{SIR}; flow S -> R at 0.01*S"),
            "1000*beta/gamma",
            vec!["I"],
        ),
        ("gompertz", "e*c*K/((a + K)*m)", vec!["y"]),
    ] {
        let found = json("r0", model);
        let own = found["formula"].as_str().unwrap().replace(' ', "");
        let values = ppm(
            &format!(
                "simulate --at 0 --show {} --show {own}",
                formula.replace(' ', "")
            ),
            model,
        )
        .rows();
        let [.., wanted, of_own] = values[0][..] else {
            panic!()
        };
        assert_near(number(&found["r0"]), wanted, 1e-9);
        assert_near(of_own, wanted, 1e-9);
        assert_eq!(found["infected"], json!(infected));
    }
}

#[test]
fn r0_takes_the_infected_states_that_are_named() {
    expect(
        "r0 --infected I --set n=40",
        "staged-epidemic",
        json!({ "r0": 2.5, "formula": "beta/gamma" }),
        1e-12,
    );
    ppm("r0 --infected E", SEIR).fails(1, "E does not stay at 0");
    ppm("r0", "hastings-powell").fails(1, "do not come to rest");
    for pairs in ["min(f, m)", "2*f*m/(f + m)"] {
        let sexes =
            format!("species f = 1, m = 1; f' = 3*{pairs} - 4*f - f^2; m' = 3*{pairs} - m - m^2");
        ppm("r0", &sexes).fails(1, "no one slope");
    }
    ppm("r0", "seasonal").fails(1, "depend on t");
}

#[test]
fn r0_is_still_a_name() {
    let model = "species x = 1; param r0 = 2; x' = -x*; r0";
    assert_near(
        ppm("simulate --at 1", model).rows()[0][1],
        f64::exp(-2.0),
        1e-8,
    );
    let typed = Folder::new().run(
        &mut std::process::Command::new(crate::support::PROGRAM),
        "param r0 = 2\nr0\nr0*3\n",
    );
    assert_eq!(typed.succeeds().out, "2\n6\n");
}

#[test]
fn an_outbreak_has_its_peak_and_final_size() {
    // The peak is N - (1 + ln(R0*S/N))*N/R0 = 300.8, and the final size solves S = 999*exp(-3*(1 - S/N)).
    let report = text("check", SIR);
    for words in ["R0 = 3", "301 of 1000", "940.6", "66.7%"] {
        assert!(report.contains(words), "{words}: {report}");
    }
}

#[test]
fn the_final_size_does_not_depend_on_the_stages() {
    // It solves S = 999*exp(-2.5*(1 - S/1000)).
    for stages in [1, 30, 100] {
        let report = text(&format!("check --set n={stages}"), "staged-epidemic");
        assert!(report.contains("892.8 cases"), "{stages}: {report}");
    }
}

#[test]
fn classes_do_not_feed_on_each_other() {
    let seasonal = SEIR.replace("beta*", "beta*(1 + 0.1*sin(t))*");
    for model in [SIR, SEIR, VECTOR, STAGES, &seasonal, "metapopulation"] {
        let report = text("check", model);
        assert!(
            ["feeding", "helping", "harming", "coexist"]
                .iter()
                .all(|word| !report.contains(word)),
            "{report}"
        );
    }
    // These have the mass action of an infection, or its remainder.
    for model in [
        "species x = 1, y = 2; x' = x - x*y; y' = x*y - y",
        "species x = 1; x' = 2*x*(1 - x) - x",
        "species x = 1, y = 0.1; x' = x*(x - 0.2)*(1 - x) - x*y; y' = x*y - 0.7*y",
        "species s = 1, x = 1; s' = 1 - s - 3*s*x/(1 + s); x' = 3*s*x/(1 + s) - x",
        "species N = 1, P = 1, Z = 1; flow N -> P at N*P; flow P -> Z at P*Z; flow Z -> N at 0.3*Z; flow P -> N at 0.1*P",
    ] {
        assert!(json("check", model).get("r0").is_none(), "{model}");
    }
}

#[test]
fn a_matrix_model_has_its_growth_and_elasticities() {
    // The factor solves λ^2 = p*λ + f*s.
    let growth = json!({
        "rate": 1.5,
        "shares": { "young": 2.0 / 3.0, "old": 1.0 / 3.0 },
        "reproductive_values": { "young": 1.0, "old": 6.0 },
        "elasticities": { "f": 0.25, "s": 0.25, "p": 0.5 },
    });
    expect("sensitivity", STAGES, json!({ "growth": growth }), 1e-9);
    assert!(text("check", STAGES).contains("p matters most"));
    assert!(text("check --set p=0 --set f=8", STAGES).contains("never settle"));
}

#[test]
fn elasticities_at_rest_keep_what_is_conserved() {
    expect(
        "sensitivity",
        SEIR,
        json!({ "elasticities": { "S": { "beta": -1.0, "gamma": 0.2 / 0.21 } } }),
        1e-8,
    );
    let left = (0..200).fold(0.0, |left: f64, _| 999.0 * (0.003 * (left - 1000.0)).exp());
    let by_beta = -0.003 * (1000.0 - left) / (1.0 - 0.003 * left);
    expect(
        "sensitivity",
        SIR,
        json!({ "elasticities": { "S": { "beta": by_beta, "gamma": -by_beta } } }),
        1e-6,
    );
}

#[test]
fn a_cycle_has_elasticities() {
    let cycle = json!({
        "period": { "w": -1.0, "mu": 0.0 },
        "min": { "x": { "mu": -0.25 / 2.5, "w": 0.0 } },
        "max": { "y": { "mu": 0.25 / 3.5, "w": 0.0 } },
    });
    expect("sensitivity", CIRCLE, json!({ "cycle": cycle }), 1e-5);
    // Stocked with s each year, it peaks at s/(1 - exp(-m)).
    let by_loss = -0.5 / f64::exp_m1(0.5);
    let pulsed = json!({ "min": { "x": { "m": by_loss - 0.5 } }, "max": { "x": { "s": 1.0, "m": by_loss, "T": null } } });
    expect(
        "sensitivity",
        "species x = 1; param s = 2, m = 0.5, T = 1; x' = -m*x; every T: x = x + s",
        json!({ "cycle": pulsed }),
        1e-6,
    );
    // The logistic map's two points are (r + 1 ± sqrt((r + 1)*(r - 3)))/(2*r).
    let root = f64::sqrt(4.2 * 0.2);
    let high = json!({ "max": { "x": { "r": 3.2 * (1.0 + 2.2 / root) / (4.2 + root) - 1.0 } } });
    expect(
        "sensitivity",
        "species x = 0.3; param r = 3.2; next x = r*x*(1 - x)",
        json!({ "cycle": high }),
        1e-7,
    );
    ppm("sensitivity", "lotka-volterra").fails(1, "neither");
}

#[test]
fn only_what_is_proved_of_every_start_is_claimed() {
    let (yes, no, open) = (json!(true), json!(false), Value::Null);
    let rivals = |strong| {
        format!(
            "species x = 0.5, y = 0.4, z = 0.1; param a = 0.8, b = {strong};\
            x' = x*(1 - x - a*y - b*z); y' = y*(1 - b*x - y - a*z); z' = z*(1 - a*x - b*y - z)"
        )
    };
    for (options, model, bounded, permanent, has_cycle, has_one_end) in [
        ("", "rosenzweig-macarthur", &yes, &yes, true, false),
        ("--set K=2", "rosenzweig-macarthur", &yes, &yes, false, true),
        (
            "--set K=0.5",
            "rosenzweig-macarthur",
            &yes,
            &no,
            false,
            false,
        ),
        ("", "canale-monod", &yes, &yes, true, false),
        ("", "bazykin-ivlev", &yes, &yes, true, false),
        ("", VECTOR, &yes, &yes, false, true),
        ("--set a=0.01", VECTOR, &yes, &no, false, false),
        // May and Leonard (1975): the loop of saddles attracts if a + b > 2.
        ("", &rivals(1.1), &yes, &yes, false, false),
        ("", &rivals(1.3), &yes, &open, false, false),
        ("", "malthus", &no, &open, false, false),
        ("", "lotka-volterra", &open, &open, false, false),
        // Mutualists that are stable nearby and explode from further off.
        (
            "",
            "species x = 0.1, y = 0.1; x' = x*(1 - 4*x + y^2); y' = y*(1 - 4*y + x^2)",
            &open,
            &open,
            false,
            false,
        ),
        // What y gains is not really taken from x, once that is held at 0.
        (
            "",
            "species x = 1, y = 1; x' = 1 - x - 2*y; y' = y",
            &no,
            &open,
            false,
            false,
        ),
        (
            "",
            "species x = 1, total = 0; x' = x*(1 - x); total' = x",
            &open,
            &yes,
            false,
            true,
        ),
    ] {
        let wanted = json!({ "bounded": bounded, "permanent": permanent, "cycle_proved": has_cycle, "from_every_start": has_one_end });
        expect(&format!("check {options}"), model, wanted, 0.0);
    }
}

#[test]
fn a_separatrix_parts_two_outcomes() {
    let has_one = |options: &str, model| {
        ppm(&format!("portrait --json {options}"), model)
            .succeeds()
            .out
            .contains("separatrix")
    };
    assert!(has_one("--set p=2 --set q=1", "competition"));
    assert!(!has_one("", "competition") && !has_one("", "rosenzweig-macarthur"));
}

#[test]
fn an_outbreak_may_meet_a_lockdown_or_a_leaky_vaccine() {
    // With no more transmission after t = 0, the one first case is all.
    let report = text("check", &format!("{SIR}; at 0: beta = 0"));
    assert!(
        report.contains("R0 = 3 before any event") && report.contains("final size is 1 case"),
        "{report}"
    );
    let leaky = "species S = 0.5, V = 0.49, I = 0.01, R = 0; flow S -> I at 3*S*I; flow V -> I at 0.6*V*I; flow I -> R at I";
    expect(
        "check",
        leaky,
        json!({ "outcomes": [{ "species": ["S", "V", "R"] }] }),
        0.0,
    );
}

#[test]
fn immunity_has_no_threshold_where_the_newborn_are_infected() {
    let vertical = "species S = 0.9, I = 0.1; S' = 0.5*(1 - 0.8*I) - b*S*I - 0.5*S; I' = b*S*I + p*I - g*I; param b = 0.6, p = 0.4, g = 0.6";
    let report = text("check", vertical);
    assert!(
        report.contains("R0 = 1.667") && !report.contains("immunity"),
        "{report}"
    );
}

#[test]
fn the_final_size_counts_each_case_once() {
    // Those never infected are S(0) times the exponential of minus the whole force of infection.
    let cases = |susceptible: f64, seeds: f64, per_case: f64, earlier: f64| {
        let next = |cases: f64| seeds + susceptible * (1.0 - (-per_case * cases - earlier).exp());
        (0..200).fold(susceptible, |cases, _| next(cases))
    };
    let sir = "param b = 0.0002, g = 0.1; S' = -b*S*I; I' = b*S*I - g*I";
    for (model, wanted) in [
        (
            "species S = 999, I = 1; param b = 0.0002, g = 0.1; S' = -b*S*I(t - 3); I' = b*S*I(t - 3) - g*I".into(),
            cases(999.0, 1.0, 0.002, 0.0006),
        ),
        (
            format!("species S = 999, I = 1, C = 0; {sir}; C' = b*S*I"),
            cases(999.0, 1.0, 0.002, 0.0),
        ),
        (
            format!("species S = 1000, I = 0; {sir}; at 10: I = I + 50"),
            cases(1000.0, 50.0, 0.002, 0.0),
        ),
    ] {
        let report = text("check", &model);
        assert!(report.contains(&format!("final size is {wanted:.1} ")), "{wanted}: {report}");
    }
}

#[test]
fn a_vaccine_may_be_written_by_its_efficacy() {
    let model = "species S = 600, V = 399, I = 1, R = 0; param b = 0.5, g = 0.2, e = 0.8; term N = S + V + I + R;\
        S' = -b*S*I/N; V' = -(1 - e)*b*V*I/N; I' = b*S*I/N + (1 - e)*b*V*I/N - g*I; R' = g*I";
    let report = text("check", model);
    assert!(
        report.contains("R0 = 1.70") && report.contains("final size"),
        "{report}"
    );
}

#[test]
fn an_infection_that_can_spread_only_at_first_is_said_to() {
    // At rest a tenth are susceptible, and at the start all.
    let model = "species S = 1, V = 0, I = 0.001; param b = 3, g = 1; flow S -> V at 0.009*S; flow V -> S at 0.001*V;\
        flow S -> I at b*S*I; flow I -> S at g*I";
    let report = text("r0", model);
    assert!(
        report.contains("R0 = 0.3") && report.contains("at the start the number is 3"),
        "{report}"
    );
}

#[test]
fn a_strain_whose_hosts_are_taken_over_is_still_part_of_the_infection() {
    let model = "species S = 0.98, I = 0.01, J = 0.01; S' = 0.1 - 0.1*S - 3*S*I - 1.5*S*J
        I' = 3*S*I - 0.6*I - 1.5*I*J; J' = 1.5*S*J - 0.6*J + 1.5*I*J";
    assert_near(number(&json("r0", model)["r0"]), 3.0 / 0.6, 1e-12);
    let report = text("check", model);
    assert!(report.starts_with("The infection persists"), "{report}");
}

/// The cases are `g*1000/b*ln(1 + b*10/1000/(g - b))`, which has no bound as `b` nears `g`.
#[test]
fn cases_that_never_stop_have_no_final_size() {
    let model = "species S = 990, I = 10; param b = 0.2, g = 0.2
        flow S -> I at b*S*I/1000; flow I -> S at g*I";
    assert!(!text("check", model).contains("final size"));
    assert!(text("check --set b=0.199", model).contains("final size is 1101 cases"));
}

#[test]
fn the_greatest_sustainable_yield_has_no_elasticities() {
    let run = ppm(
        "sensitivity",
        "species x = 0.8; param h = 0.25; x' = x*(1 - x) - h",
    );
    assert!(run.err.contains("at a bifurcation"), "{}", run.out);
}
