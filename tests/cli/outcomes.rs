//! The long run of models with totals, tallies, forcing, delays and deep troughs.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};

use crate::support::{Folder, assert_near, expect, json, list, number, ppm};

fn kinds(report: &Value) -> Vec<&str> {
    list(&report["outcomes"])
        .iter()
        .chain([&report["fate"]])
        .map(|outcome| outcome["kind"].as_str().unwrap())
        .collect()
}

/// Those who escape an epidemic: the root of `s = start*exp(-spread*(total - s))` (Kermack and McKendrick 1927).
fn escaping(start: f64, total: f64, spread: f64) -> f64 {
    (0..500).fold(0.0, |left: f64, _| start * (-spread * (total - left)).exp())
}

#[test]
fn an_epidemic_burns_out_at_its_final_size() {
    for contact in [0.0002, 0.0018, 0.006] {
        let left = escaping(990.0, 1000.0, contact / 0.1);
        let sir = format!(
            "species S = 990, I = 10, R = 0; flow S -> I at {contact}*S*I; flow I -> R at 0.1*I"
        );
        let seir = sir
            .replace("R = 0", "R = 0, E = 0")
            .replace("S -> I", "S -> E")
            + "; flow E -> I at 0.3*E";
        for model in [sir, seir] {
            let report = json("check", &model);
            assert_eq!(kinds(&report), ["equilibrium"; 2], "{model}");
            assert_eq!(report["fate"]["species"], json!(["S", "R"]), "{model}");
            assert_near(number(&report["fate"]["state"]["S"]), left, 1e-5);
        }
    }
}

/// X^q/Y^p keeps its value, so from (1, 1) they stop where X = Y^2 and X + Y = 12.
#[test]
fn a_shared_capacity_is_a_line_of_rests_and_no_cycle() {
    let model = "species X = 1, Y = 1; X' = 2*X*(1 - (X + Y)/12); Y' = Y*(1 - (X + Y)/12)";
    let want = json!({"outcomes": [{"kind": "equilibrium"}], "fate": {"state": {"X": 9, "Y": 3}}});
    expect("check", model, want, 1e-6);
}

/// At the endemic state S = 200 and R = 10*I, on whatever level the events leave.
#[test]
fn outcomes_stay_on_the_level_of_the_start() {
    let sirs = "species S = 690, I = 10, R = 50; flow I -> R at 0.1*I; flow R -> S at 0.01*R; flow S -> I at 0.0005*S*I";
    for (more, total) in [
        ("", 750.0),
        ("*(if 5 < t < 40 then 0.2 else 1)", 750.0),
        ("*(1 - exp(-(t - 30)^2/50))", 750.0),
        ("*exp(t - 9)/(1 + exp(t - 9))", 750.0),
        ("; at 20: S = S/2, R = R + S/2", 750.0),
        ("; at 20: R = R + 110", 860.0),
    ] {
        let endemic =
            json!({"state": {"S": 200, "I": (total - 200.0) / 11.0, "R": (total - 200.0) / 1.1}});
        expect(
            "check",
            &format!("{sirs}{more}"),
            json!({"outcomes": [endemic], "fate": endemic}),
            1e-6,
        );
    }
    for (more, period) in [
        ("*(1 + 0.1*sin(t))", TAU),
        ("; every 30: S = 0.9*S, R = R + 0.1*S", 30.0),
    ] {
        let cycle = json!({"kind": "cycle", "species": ["S", "I", "R"], "period": period});
        expect(
            "check",
            &format!("{sirs}{more}"),
            json!({"outcomes": [cycle], "fate": cycle}),
            1e-9,
        );
    }
}

/// Hawks and doves with every payoff lowered by 5, which leaves the mix at V/C = 0.4 but makes the sum of 1 repel.
#[test]
fn frequencies_keep_their_sum() {
    let model = "species h = 0.1, d = 0.9; param V = 2; term fh = (V - 5)/2*h + V*d - 5; term fd = V/2*d - 5; \
                 term mean = h*fh + d*fd; h' = h*(fh - mean); d' = d*(fd - mean)";
    let mixed = json!({"kind": "equilibrium", "state": {"h": 0.4, "d": 0.6}});
    expect(
        "check",
        model,
        json!({"outcomes": [mixed], "fate": mixed}),
        1e-8,
    );
    assert_near(ppm("simulate --at 500", model).rows()[0][1], 0.4, 1e-7);
    ppm("sweep --vary V=1..4:4 --until 500", model)
        .rows()
        .iter()
        .for_each(|row| assert_near(row[1], row[0] / 5.0, 1e-7));
}

#[test]
fn a_tally_hides_no_outcome() {
    let fishery =
        "species x = 1, landed = 0; param h = 0.25; x' = x*(1 - x/8) - h*x; landed' = h*x";
    let rest = json!({"kind": "equilibrium", "species": ["x"], "state": {"x": 6, "landed": null}, "growing": ["landed"]});
    expect(
        "check",
        fishery,
        json!({"outcomes": [rest], "fate": rest}),
        1e-9,
    );
    assert!(
        ppm("sweep --vary h=0.5..1.5:2 --report regime", fishery)
            .succeeds()
            .out
            .ends_with("equilibrium(x)\n1.5,equilibrium()\n")
    );
    expect(
        "bifurcate --vary h=0.1..2",
        fishery,
        json!({"special": [{"kind": "transcritical", "params": {"h": 1}}]}),
        1e-7,
    );
    let outbreak = "species S = 990, I = 10, R = 0, cases = 0; flow S -> I at 0.0003*S*I; flow I -> R at 0.1*I; cases' = 0.0003*S*I";
    let end = json!({"species": ["S", "R"], "state": {"cases": 990.0 - escaping(990.0, 1000.0, 0.003)}, "growing": []});
    expect("check", outbreak, json!({"fate": end}), 1e-6);
    let cycling = "extends \"rosenzweig-macarthur\"; species kills = 0; kills' = x*y";
    expect(
        "check --set K=6",
        cycling,
        json!({"fate": {"kind": "cycle", "growing": ["kills"]}}),
        0.0,
    );
}

/// The young and the old grow together, and the third levels off at 2.
#[test]
fn every_state_that_grows_is_named() {
    let model = "species young = 1, old = 1e-6, pest = 1; young' = 2*old - young; old' = 1e-7*young + 0.01*old; pest' = pest*(2 - pest)";
    assert_eq!(
        json("check", model)["fate"]["growing"],
        json!(["young", "old"])
    );
}

/// The orbit of period 2 has the multiplier 4 + 2r - r^2, and period 3 is stable from 1 + sqrt(8) to 3.8415.
#[test]
fn a_period_is_the_least() {
    for (rate, period) in [(3.0001, 2), (3.1, 2), (3.44, 2), (3.5, 4), (3.835, 3)] {
        let report = json(
            "check",
            &format!("species x = 0.3; next x = {rate}*x*(1 - x)"),
        );
        assert_eq!(
            (&report["fate"]["kind"], number(&report["fate"]["period"])),
            (&json!("cycle"), period.into())
        );
    }
    expect(
        "check",
        "species x = 0.3; next x = 2.9995*x*(1 - x)",
        json!({"fate": {"kind": "equilibrium"}}),
        0.0,
    );
    for (forcing, period) in [
        ("sin(t)^2", PI),
        ("sin(2*t) + cos(3*t)", TAU),
        ("(if mod(t, 12) < 0.1 then 1 else 0)", 12.0),
    ] {
        let want = json!({"outcomes": [{"kind": "cycle", "period": period}]});
        expect(
            "check",
            &format!("species x = 1; x' = x*(1 + 0.3*({forcing}) - x)"),
            want,
            1e-12,
        );
    }
}

/// In logarithms the equation is u' = 1 + sin(t) - x, so x averages 1, and a departure fades by exp(-2*pi) in a season.
#[test]
fn a_forced_cycle_has_its_multiplier() {
    let want = json!({"cycles": [{"stability": "stable", "multipliers": [{"re": (-TAU).exp(), "im": 0}]}]});
    expect(
        "cycles",
        "species x = 1; x' = x*(1 + sin(t) - x)",
        want,
        1e-3,
    );
}

/// Alone, x averages 1 over a season, so that y gains 1 - m for each head.
#[test]
fn a_species_is_lost_only_if_it_cannot_invade() {
    for (mortality, species) in [(0.99, json!(["x", "y"])), (1.01, json!(["x"]))] {
        let model = format!(
            "species x = 1, y = 1; x' = x*(1 + 0.8*sin(t) - x - y); y' = y*(x - {mortality})"
        );
        expect(
            "check",
            &model,
            json!({"outcomes": [{"kind": "cycle", "species": species}]}),
            0.0,
        );
    }
    // A rare x is tripled in each generation, however far it has crashed.
    let report = json("check", "species x = 0.5; next x = 3*x/(1 + x^9)");
    assert!(
        list(&report["outcomes"])
            .iter()
            .all(|outcome| outcome["species"] == json!(["x"])),
        "{report}"
    );
}

/// Wright (1955): every positive solution stays below exp(r*tau), and none tends to 0.
#[test]
fn hutchinsons_equation_neither_escapes_nor_dies_out() {
    for delay in [12, 35, 60, 900] {
        let report = json(
            "check",
            &format!("species x = 0.5; x' = x*(1 - x(t - {delay}))"),
        );
        assert!(
            kinds(&report)
                .iter()
                .all(|kind| *kind == "cycle" || (*kind == "undecided" && delay > 12)),
            "{report}"
        );
    }
}

/// The window is half of a period of 4, over which x(t) + x(t + 2) is constant; that closes the equation in a plane.
#[test]
fn a_renewal_equations_cycle_is_tested() {
    let report = json(
        "cycles",
        "species x; x(t) = exp(-t) + integral(a in 1..3, 12*x(t - a)*exp(-x(t - a)))",
    );
    let [cycle] = list(&report["cycles"]) else {
        panic!("{report}")
    };
    assert_near(number(&cycle["period"]), 4.0, 1e-6);
    let largest = &cycle["multipliers"][0];
    assert!(
        cycle["stability"] == "stable"
            && number(&largest["re"]).hypot(number(&largest["im"])) < 1.0
    );
}

/// Above x = 1 both of its terms are negative, so nothing holds x at the pole at pi/2.
#[test]
fn switches_too_dense_to_follow_hold_nothing() {
    let model = "species x = 1.67, y = 0.15; x' = x*(1 - x) - mod(tan(x), 2)*y; y' = y*(x - 0.5)";
    assert!(!kinds(&json("check", model)).contains(&"unbounded"));
    ppm("simulate --until 5", model).fails(3, "pile up");
}

/// Both species decline at every ratio in the first. In the second the prey escapes wherever it is the commoner.
#[test]
fn extinction_under_ratio_dependence_has_a_stability() {
    for (growth, stability) in [("x*(1 - x)*(4*x - 1)", "stable"), ("x*(1 - x)", "unstable")] {
        let model = format!(
            "species x = 0.8, y = 0.1; x' = {growth} - 2*x*y/(x + y); y' = x*y/(x + y) - 0.5*y"
        );
        let origin = &json("classify", &model)["equilibria"][0];
        assert_eq!(
            (&origin["stability"], &origin["proved"]),
            (&json!(stability), &json!(false))
        );
    }
}

#[test]
fn a_focus_that_repels_is_no_outcome() {
    // With a predator's half-saturation below the capacity, the prey's rest is unstable if x < (K - 1/b)/2.
    let model = "species x = 3.48e-6, y = 3910, z = 53.5
        x' = 12.8*x*(1 - x/9.42e-6) - 0.0049*x*y/(1 + 1.36e5*x) - 0.0523*x*z/(1 + 1.15e5*x)
        y' = -2.93*y + 9.59e8*0.0049*x*y/(1 + 1.36e5*x) - 0.051*y*z/(1 + 0.000152*y)
        z' = -1.27*z + 0.00611*0.051*y*z/(1 + 0.000152*y) + 9.22e6*0.0523*x*z/(1 + 1.15e5*x)";
    let report = json("check", model);
    let is_rest_of_two = |outcome: &&Value| {
        outcome["kind"] == "equilibrium" && outcome["species"] == json!(["x", "y"])
    };
    assert_eq!(list(&report["outcomes"]).iter().find(is_rest_of_two), None);
}

#[test]
fn a_species_that_could_invade_is_not_said_to_die_out() {
    let overshoot = "species x = 1.5\nnext x = 2.5*x*max(1 - x, 0)";
    assert_eq!(json("check", overshoot)["fate"]["invadable"], true);
    assert!(
        ppm("check", overshoot)
            .out
            .contains("x is wiped out (set to exactly 0)")
    );
    let unmet = "species x = 1, y = 0\nx' = x*(1 - x - y)\ny' = y*(2*x - 1)";
    assert!(
        ppm("check", unmet)
            .out
            .contains("x persists at x = 1; y stays absent")
    );
}

#[test]
fn measles_has_no_torus() {
    // Bjørnstad (2018), chapter 5. Beside the two-year cycle are large outbreaks, whose exponent wanders about 0.
    let model = "species S = 0.06, E = 0, I = 0.001, R = 0.939
        S' = (1 - S)/50 - 1000*(1 + 0.2*cos(2*pi*t))*S*I
        E' = 1000*(1 + 0.2*cos(2*pi*t))*S*I - (1/50 + 365/8)*E
        I' = 365/8*E - (1/50 + 73)*I
        R' = 73*I - R/50";
    let report = json("check", model);
    assert!(!kinds(&report).contains(&"quasi-periodic"));
    assert_eq!(report["fate"]["period"], 2.0);
}

#[test]
fn a_cohort_that_just_replaces_itself_is_neutral() {
    let report = json(
        "check",
        "species a = 1, b = 0, c = 0; next a = 6*c; next b = a/2; next c = b/3",
    );
    assert_eq!(kinds(&report), ["neutral-cycles"; 2]);
}

#[test]
fn a_start_that_is_exactly_at_rest_stays_there() {
    for model in [
        "x' = x*(x - 0.3)*(1 - x)",
        "x' = x*(3 - 10*x(t - 2))",
        "next x = x*exp(3 - 10*x)",
    ] {
        let fate = &json("check", &format!("species x = 0.3; {model}"))["fate"];
        assert_near(number(&fate["state"]["x"]), 0.3, 1e-12);
    }
}

#[test]
fn an_epidemic_is_drawn_with_its_line_of_rest() {
    let folder = Folder::new();
    folder.write(
        "sir.ppm",
        "species S = 990, I = 10, R = 0\nflow S -> I at 0.001*S*I\nflow I -> R at 0.1*I\n",
    );
    folder.ppm("portrait sir.ppm -o sir.svg").succeeds();
    let picture = folder.read("sir.svg");
    assert!(picture.contains("equilibria that attract") && !picture.contains("stable node"));
}

#[test]
fn a_cycle_that_repels_very_strongly_is_found() {
    // The period is that of a run backwards in time, by an independent integrator.
    let model = "species x = 3.92, y = 0.236
        x' = 1.02*x*ln(5.74/x) - 2.54*(1 - exp(-0.618*x))*y - 0.0197
        y' = 0.787*2.54*(1 - exp(-0.618*x))*y - 0.105*y - 0.03*y^2";
    expect(
        "cycles",
        model,
        json!({ "cycles": [{ "stability": "unstable", "period": 37.77145 }] }),
        1e-5,
    );
}

#[test]
fn chaos_shows_only_over_many_swings() {
    // Each swing lasts over a hundred seasons. By an independent integrator, two runs 1e-9 apart soon differ wholly.
    let model = "species x = 2210, y = 1.83e7
        x' = 0.681*x*(1 - x/14800) - 0.000146*x/(277 + x)*y
        y' = 5120*0.000146*x/(277 + x)*y - 0.121*y*(1 + 0.115*sin(2*pi*t/5.61))";
    assert_eq!(json("check", model)["fate"]["kind"], "chaotic");
}

#[test]
fn chaos_that_ends_after_thousands_of_seasons_is_no_outcome() {
    // By an independent integrator, this start and those beside it all end in the two-year cycle.
    let model = "species S = 6.85e7, I = 15900
        term infection = 0.314*(1 + 0.206*cos(2*pi*t/365))*S*I/6.85e7
        S' = 0.000313*(6.85e7 - S) - infection
        I' = infection - 0.148313*I";
    assert_eq!(kinds(&json("check", model)), ["cycle"; 2]);
}

#[test]
fn a_fixed_point_about_to_double_is_no_cycle() {
    assert_eq!(
        json(
            "cycles",
            "species x = 0.653; next x = x*exp(2*(1 - x/2.75))"
        )["cycles"],
        json!([])
    );
}

/// The odds of x are multiplied by exp(a*(1 - cos t)), so every start comes back after one season.
#[test]
fn seasons_that_undo_themselves_give_neither_chaos_nor_a_stable_cycle() {
    for strength in [0.7, 1.59, 1.73, 1.75, 1.88, 4.0, 7.0] {
        let report = json(
            "check",
            &format!("species x = 0.3; x' = {strength}*sin(t)*x*(1 - x)"),
        );
        let is_possible = |kind: &&str| ["neutral-cycles", "unbounded", "undecided"].contains(kind);
        assert!(
            kinds(&report).iter().all(is_possible),
            "{strength}: {report}"
        );
        assert!(
            strength > 2.0 || kinds(&report).contains(&"neutral-cycles"),
            "{strength}: {report}"
        );
    }
}

/// Mathieu's equation is linear. With q = 0.2 it is unstable for a between 0.79512 and 1.19487.
#[test]
fn swings_that_slowly_widen_are_no_chaos() {
    for stiffness in [0.7953, 0.797, 0.8, 0.805, 1.185, 1.194] {
        let model = format!("variable x = 1, v = 0; x' = v; v' = -({stiffness} + 0.4*cos(2*t))*x");
        for command in ["check", "bifurcate --vary idle=0..1"] {
            let report = ppm(command, &format!("{model}*(1 + 1e-9*idle); param idle = 0"))
                .succeeds()
                .out;
            assert!(
                !report.contains("chaos") && report.contains("without bound"),
                "{stiffness}: {report}"
            );
        }
    }
}

#[test]
fn a_variable_that_swings_ever_wider_neither_grows_nor_falls() {
    for model in [
        "variable x = 1, v = 0; x' = v; v' = 0.1*v - x",
        "variable x = 1; next x = -2*x",
    ] {
        let report = ppm("check", model).succeeds().out;
        assert!(
            report.starts_with("The oscillations grow without bound."),
            "{report}"
        );
    }
}

#[test]
fn a_cycle_through_troughs_too_deep_for_doubles_is_reported() {
    let model = "species x = 2, y = 1; param K = 22026; term eaten = 1.5*x*y/(3 + x); \
        x' = x*(K - x)/(K + 0.5*x) - eaten; y' = 0.6*eaten - 0.4*y";
    assert_eq!(json("check", model)["fate"]["kind"], "cycle");
}

/// In exact numbers the tent's orbit is 0.3, 0.6, 0.8, 0.4, 0.8, and so on. Above 4, the parabola sends a whole stretch below 0.
#[test]
fn only_a_whole_stretch_that_is_sent_to_0_wipes_a_species_out() {
    let tent = "species x = 0.3; next x = 2*min(x, 1 - x)";
    assert_eq!(kinds(&json("check", tent))[1..], ["undecided"; 2]);
    let at_capacity = json("check", "species x = 1; next x = 2.5*x*(1 - x)");
    assert!(!kinds(&at_capacity).contains(&"undecided"));
    let fate = &json("check", "species x = 0.3; next x = 4.01*x*(1 - x)")["fate"];
    assert!(
        fate["kind"] == "equilibrium" && fate["invadable"] == true,
        "{fate}"
    );
}

/// Ricker's map has no cycle until its rate passes 2.
#[test]
fn a_fixed_point_about_to_double_is_no_cycle_even_if_it_can_be_invaded() {
    let model = "species H = 25, P = 10
        next H = H*exp(2*(1 - H/100) - 0.2*P); next P = H*(1 - exp(-0.2*P))";
    let report = ppm("cycles", model).succeeds().out;
    assert!(!report.contains("100 to 100"), "{report}");
}

/// With clumped attacks, the spiral leads inwards below `k = 1` and outwards above it (May 1978).
#[test]
fn a_slow_spiral_is_not_chaos() {
    let model = "species H = 25, P = 10; param k = 1; term f = (1 + 0.068*P/k)^(-k)
        next H = 2*H*f; next P = H*(1 - f)";
    let regimes = ppm("sweep --vary k=0.99..1.01:2 --report regime", model).succeeds();
    assert_eq!(
        regimes.out,
        "k,regime\n0.99,equilibrium(H P)\n1.01,unbounded\n"
    );
}

/// The multiplier is -0.99999, and the fixed point draws in all of (0, 1).
#[test]
fn slowly_fading_alternation_is_no_torus() {
    let report = json("check", "species x = 0.2; next x = 2.99999*x*(1 - x)");
    assert!(
        kinds(&report).iter().all(|kind| *kind == "equilibrium"),
        "{report}"
    );
}

/// Period 3 begins at `1 + sqrt(8)`, where its two orbits are one.
#[test]
fn an_orbit_at_its_fold_is_listed_once_and_left_undetermined() {
    let report = json(
        "cycles",
        "species x = 0.2; next x = (1 + sqrt(8))*x*(1 - x)",
    );
    let of_three = list(&report["cycles"])
        .iter()
        .filter(|cycle| cycle["period"] == 3);
    assert_eq!(
        Vec::from_iter(of_three.map(|cycle| &cycle["stability"])),
        ["undetermined"]
    );
}

/// The origin attracts everything up to `r = 1`, and the Hopf point at 470/19 is subcritical (Sparrow 1982).
#[test]
fn lorenz_s_critical_values_give_no_continuum_and_no_stable_cycle() {
    let lorenz = "variable x = 1, y = 1, z = 1; param r = 1
        x' = 10*(y - x); y' = x*(r - z) - y; z' = x*y - 8/3*z";
    assert_eq!(kinds(&json("check", lorenz)), ["equilibrium"; 2]);
    assert_eq!(kinds(&json("check --set r=470/19", lorenz)), ["chaotic"; 2]);
}

/// Hutchinson's equation has one slow cycle, which is born at a delay of pi/2.
#[test]
fn a_cycle_that_barely_attracts_is_listed_once() {
    let report = json("cycles", "species N = 0.5; N' = N*(1 - N(t - 1.5709))");
    assert_eq!(list(&report["cycles"]).len(), 1, "{report}");
}

/// The multipliers are Ricker's 0.2157, and `(1 - 1e-6)^2`.
#[test]
fn a_slow_state_leaves_a_cycle_stable() {
    let model = "species x = 0.5, y = 1; next x = x*exp(2.2*(1 - x)); next y = y + 1e-6*(1 - y)";
    assert_eq!(json("check", model)["fate"]["kind"], "cycle");
}

#[test]
fn steady_growth_is_unbounded_in_any_units() {
    assert_eq!(
        kinds(&json("check", "species x = 1e-8; x' = 1e-8")),
        ["unbounded"; 2]
    );
}
