//! Diagrams along one constant, through doublings and chaos, and with seasons, pulses and delays.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::support::{Folder, Random, assert_near, files, json, list, number, ppm};

const LOGISTIC: &str = "species x = 0.3; param r = 2; next x = r*x*(1 - x)";
/// Rinaldi, Muratori and Kuznetsov (1993).
const SEASONAL: &str =
    "species x = 0.3, y = 0.3; param eps = 0.5; term b = 0.4*(1 + eps*sin(2*pi*t))
    x' = 2*pi*x*(1 - x) - 4*pi*x*y/(b + x); y' = 4*pi*x*y/(b + x) - 2*pi*y";

/// The kind of each special point, and the value of the constant there.
fn points(range: &str, model: &str) -> Vec<(String, f64)> {
    let point = |point: &Value| {
        let value = point["params"]
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap();
        (point["kind"].as_str().unwrap().into(), number(value))
    };
    list(&json(&format!("bifurcate --vary {range}"), model)["special"])
        .iter()
        .map(point)
        .collect()
}

fn assert_points(got: &[(String, f64)], want: &[(&str, f64)], tolerance: f64) {
    assert_eq!(got.len(), want.len(), "{got:?}");
    for ((kind, value), (wanted_kind, wanted)) in got.iter().zip(want) {
        assert_eq!(kind, wanted_kind, "{got:?}");
        assert_near(*value, *wanted, tolerance);
    }
}

#[test]
fn every_point_of_the_logistic_map_is_an_orbit_with_its_multiplier() {
    let report = json("bifurcate --vary r=2.5..4", LOGISTIC);
    let wider = json("bifurcate --vary r=0..4", LOGISTIC);
    let all = list(&report["special"])
        .iter()
        .chain(list(&wider["special"]));
    for point in all.filter(|point| point["kind"] != "transcritical") {
        let (r, start) = (number(&point["params"]["r"]), number(&point["state"]["x"]));
        let (period, mut x, mut multiplier) = (number(&point["period"]) as usize, start, 1.0);
        for generation in 1..=period {
            multiplier *= r * (1.0 - 2.0 * x);
            x *= r * (1.0 - x);
            assert_eq!((x - start).abs() < 1e-8, generation == period, "{point}");
        }
        assert_near(
            multiplier,
            if point["kind"] == "cycle-fold" {
                1.0
            } else {
                -1.0
            },
            1e-3,
        );
    }
    let is_fold_of_three = |point: &&Value| point["kind"] == "cycle-fold" && point["period"] == 3.0;
    let fold = list(&report["special"])
        .iter()
        .find(is_fold_of_three)
        .unwrap();
    assert_near(number(&fold["params"]["r"]), 1.0 + 8f64.sqrt(), 1e-8);
}

#[test]
fn chaos_is_told_with_its_windows_and_its_end() {
    let text = ppm("bifurcate --vary r=2.5..4.2", LOGISTIC).succeeds().out;
    assert!(
        text.contains("whose period doubles") && text.contains("a stable cycle of period 3"),
        "{text}"
    );
    assert!(
        text.contains("chaos at") && !text.contains("nothing that attracts"),
        "{text}"
    );
    // Beyond r = 4 the peak of the map is above 1, from where nothing is left.
    let changes = json("bifurcate --vary r=2.5..4.2", LOGISTIC)["changes"].clone();
    assert_eq!(list(&changes).len(), 1, "{changes}");
    assert_near(number(&changes[0]["from"]), 4.0, 2e-4);
    // Before that, something always persists, even where a long cycle is slow to settle.
    assert_eq!(
        json("bifurcate --vary r=0.56..3.95", LOGISTIC)["changes"],
        json!([])
    );
}

#[test]
fn the_same_points_come_out_whatever_range_holds_them() {
    let lorenz = "variable x = 1, y = 1, z = 1; param r = 2; x' = 10*(y - x); y' = r*x - y - x*z; z' = x*y - 8/3*z";
    let cubic = "variable x = 0.5; param r = 1; x' = (r - 1)*x - x^3";
    let mut random = Random(13);
    for round in 0..16 {
        let ends = [random.between(0.0, 0.9), random.between(1.2, 9.0)];
        let [from, to] = if round < 8 {
            [0.0, f64::from(round + 2)]
        } else {
            ends
        };
        for model in [lorenz, cubic] {
            assert_points(
                &points(&format!("r={from}..{to}"), model),
                &[("pitchfork", 1.0)],
                1e-6,
            );
        }
        let doublings = [
            ("period-doubling", 3.0),
            ("period-doubling", 1.0 + 6f64.sqrt()),
        ];
        assert_points(
            &points(
                &format!("r={}..{}", 2.0 + from, 3.45 + to / 100.0),
                LOGISTIC,
            ),
            &doublings,
            1e-8,
        );
    }
}

#[test]
fn a_cycle_loses_its_symmetry() {
    // On the unit circle, z grows at the rate a - 1 until its cube stops it.
    let model = "variable x = 1, y = 0, z = 0.1; param a = 0.5
        x' = x*(1 - x^2 - y^2) - y; y' = y*(1 - x^2 - y^2) + x; z' = z*(a*(x^2 + y^2) - 1) - z^3";
    let report = json("bifurcate --vary a=0.2..1.7", model);
    assert_eq!(list(&report["special"]).len(), 1);
    assert_eq!(report["special"][0]["kind"], "pitchfork");
    assert_near(number(&report["special"][0]["params"]["a"]), 1.0, 1e-6);
    assert_eq!(list(&list(&report["intervals"])[1]["outcomes"]).len(), 2);
}

#[test]
fn seasons_fold_and_double_a_cycle() {
    // By AUTO-07p.
    let known = [
        ("cycle-fold", 0.302175558),
        ("period-doubling", 0.305594008),
        ("period-doubling", 0.566020468),
    ];
    assert_points(&points("eps=0..0.6", SEASONAL), &known, 2e-7);
    let cycles = json("cycles", SEASONAL)["cycles"].clone();
    let told: Vec<_> = list(&cycles)
        .iter()
        .map(|cycle| json!([cycle["period"], cycle["stability"]]))
        .collect();
    assert_eq!(told, [json!([1.0, "unstable"]), json!([2.0, "stable"])]);
    let rows = ppm(
        "orbit --vary eps=0.1..0.5:2 --skip 400 --until 404",
        SEASONAL,
    )
    .rows();
    assert_eq!(rows.len(), 8);
    assert_near(rows[0][1], rows[1][1], 1e-6);
    assert_near(rows[4][1], rows[6][1], 1e-6);
}

#[test]
fn a_seasonal_epidemic_holds_seven_digits_through_deep_troughs() {
    // Aron and Schwartz (1984). The doublings are by shooting with SciPy.
    let model = "species S = 0.06, E = 0.001, I = 0.001; param mu = 0.02, alpha = 35.84, gamma = 100, b = 0.02
        term infected = 1800*(1 + b*cos(2*pi*t))*S*I
        S' = mu - infected - mu*S; E' = infected - (mu + alpha)*E; I' = alpha*E - (mu + gamma)*I";
    assert_points(
        &points("b=0.03..0.07", model),
        &[("period-doubling", 0.05417261766)],
        1e-7,
    );
    let report = json("bifurcate --vary b=0.23..0.25", model);
    assert_near(
        number(&report["special"][0]["params"]["b"]),
        0.2395544424,
        1e-7,
    );
    // Irregular epidemics here go on for centuries, and then fall into the four-year cycle.
    for interval in list(&report["intervals"]) {
        let told = interval["description"].as_str().unwrap();
        assert_eq!(
            told.contains("chaos"),
            told.contains("long transient"),
            "{told}"
        );
    }
}

#[test]
fn a_forced_or_delayed_cycle_gives_way_to_a_torus() {
    // The mean of z over its cycle is 1, so the spiral in x and y grows once a > 1.
    let spiral = "variable x = 0.1, y = 0; species z = 0.5; param a = 0.5
        x' = x*(a*z - 1 - x^2 - y^2) - y; y' = y*(a*z - 1 - x^2 - y^2) + x";
    for cycle in [
        "z' = z*(1 + 0.5*sin(2*pi*t) - z)",
        "z' = 1.8*z*(1 - z(t - 1))",
    ] {
        let mut found = points("a=0.5..1.02", &format!("{spiral}; {cycle}"));
        found.retain(|(kind, _)| kind != "hopf");
        assert_points(&found, &[("neimark-sacker", 1.0)], 1e-4);
    }
}

#[test]
fn both_prongs_of_a_pitchfork_are_outcomes() {
    let report = json(
        "bifurcate --vary r=0..3",
        "variable x = 0.5; param r = 1; x' = (r - 1)*x - x^3",
    );
    let counts: Vec<_> = list(&report["intervals"])
        .iter()
        .map(|interval| list(&interval["outcomes"]).len())
        .collect();
    assert_eq!(counts, [1, 2]);
}

#[test]
fn a_harvest_in_pulses_has_its_threshold() {
    // A rare population grows by exp(r*T) between harvests, which leave the share 1 - h.
    let model = "species x = 1; param h = 0.5, T = 2; x' = 0.6*x*(1 - x); every T: x = (1 - h)*x";
    assert_points(
        &points("h=0.1..0.9", model),
        &[("transcritical", 1.0 - (-1.2f64).exp())],
        1e-6,
    );
    assert_points(
        &points("T=0.5..3", model),
        &[("transcritical", 2f64.ln() / 0.6)],
        1e-6,
    );
}

#[test]
fn a_delayed_cycle_doubles() {
    // Mackey and Glass (1977). Plain runs by an independent integrator bracket the doubling in 13.2..13.25.
    let model = "species x = 0.5; param tau = 5; x' = 0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x";
    let found = points("tau=2..14", model);
    assert_points(
        &found[..1],
        &[("hopf", (-0.25f64).acos() / 0.15f64.sqrt())],
        1e-7,
    );
    assert_points(&found[1..], &[("period-doubling", 13.225)], 2e-3);
    // Where the steps fall decides what noise the multiplier has beside -1.
    for range in ["10..14", "6..13.9", "11..15", "10.48..13.9", "9.23..15.05"] {
        let found = points(&format!("tau={range}"), model);
        assert_points(&found, &[("period-doubling", 13.225)], 2e-3);
    }
}

#[test]
fn any_diagram_can_be_drawn() {
    let (folder, mut random) = (Folder::new(), Random(6));
    folder.write("model.ppm", LOGISTIC.replace("; ", "\n"));
    folder
        .ppm("bifurcate model.ppm --vary r=0..5 --plot x.png")
        .succeeds();
    let models = files("tests/literature", "ppm");
    for _ in 0..12 {
        let text = std::fs::read_to_string(random.pick(&models)).unwrap();
        let first = text
            .lines()
            .find_map(|line| line.strip_prefix("param "))
            .unwrap();
        let (name, from) = (
            first.split([' ', '=']).next().unwrap(),
            *random.pick(&[-1.0, 0.0, 1e-3]),
        );
        folder.write("model.ppm", &text);
        let range = format!("{name}={from}..{}", random.between(-2.0, 4.0).exp());
        let output = folder.ppm(&format!("bifurcate model.ppm --vary {range} --plot x.svg"));
        assert!(
            matches!(output.code, Some(0 | 1)),
            "{range} of\n{text}\n{}",
            output.err
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ctrl_c_prints_what_was_found_so_far() {
    use std::process::Command;
    let folder = Folder::new();
    // A plane of food chains takes many seconds. The shell reports 130 for a program that the signal has ended.
    let script = "timeout --foreground --preserve-status -s INT 1 \"$0\" bifurcate hastings-powell --vary b1=2..6 --vary d2=0.005..0.02";
    let output = folder.run(
        Command::new("sh").args(["-c", script, crate::support::PROGRAM]),
        "",
    );
    assert_eq!(output.code, Some(130), "{}", output.err);
    assert!(
        output.out.contains("Curves") && output.out.contains("was interrupted"),
        "{}",
        output.out
    );
}

/// Each oscillator has its Hopf point where its own growth passes 0.
#[test]
fn two_hopf_points_side_by_side_are_both_found() {
    let model = "variable x = 0.1, y = 0, u = 0.1, v = 0; param r = 0; \
        x' = x*(r - 0.5 - x^2 - y^2) - y; y' = y*(r - 0.5 - x^2 - y^2) + x; \
        u' = u*(r - 0.5003 - u^2 - v^2) - 1.7*v; v' = v*(r - 0.5003 - u^2 - v^2) + 1.7*u";
    let mut found = points("r=-2..1", model);
    found.retain(|(kind, _)| kind == "hopf");
    assert_points(&found, &[("hopf", 0.5), ("hopf", 0.5003)], 1e-7);
}

/// Hutchinson's equation has a Hopf point at each r = pi/2 + 2*pi*k.
#[test]
fn the_first_hopf_points_of_a_delay_are_listed_and_the_rest_are_owned_to() {
    let model = "species N = 0.5; param r = 1; N' = r*N*(1 - N(t - 1))";
    let mut found = points("r=1..100", model);
    found.retain(|(kind, _)| kind == "hopf");
    let first: Vec<_> = (0..6)
        .map(|k| ("hopf", PI / 2.0 + 2.0 * PI * f64::from(k)))
        .collect();
    assert_points(&found, &first, 1e-6);
    let report = ppm("bifurcate --vary r=1..100", model).succeeds().out;
    assert!(report.contains("may be missing"), "{report}");
}

/// The Hopf point is at crowding = 1/6. Towards 0 the period grows without bound, and takes most of the steps.
#[test]
fn a_branch_is_not_lost_to_a_shorter_copy() {
    let model = "species x = 2, y = 1; param crowding = 0.1; term eaten = x*y/(1 + x/3); \
        x' = x - eaten - crowding*x^2; y' = eaten - y";
    let report = ppm("bifurcate --vary crowding=0..0.3", model)
        .succeeds()
        .out;
    assert!(report.contains("to 0.1667: a stable cycle\n"), "{report}");
}

fn descriptions(diagram: &Value) -> String {
    let each = list(&diagram["intervals"]).iter();
    each.map(|interval| interval["description"].to_string())
        .collect()
}

/// At rest x = p. So y rests at 0 up to p = 1.3, and at 1 or -1 beyond, and no branch joins those.
#[test]
fn a_branch_ends_where_a_rate_jumps() {
    let model = "species x = 1; variable y = 0.1; param p = 1; x' = p - x; y' = (if x > 1.3 then 1 else -1)*y - y^3";
    let report = ppm("bifurcate --vary p=1..2", model).succeeds().out;
    let want =
        "p from 1 to 1.3: stable persistence\np from 1.3 to 2: stable persistence in 2 ways\n";
    assert!(report.starts_with(want), "{report}");
}

/// N rests at K if that is below 6, and at 1.02*K if that is above.
#[test]
fn a_small_jump_parts_branches_too() {
    let model = "species N = 5; param K = 5; N' = N*(1 - N/K) + (if N > 6 then 0.02*N else 0)";
    let diagram = json("bifurcate --vary K=2..10", model);
    let intervals = list(&diagram["intervals"]);
    let ways = |interval: &Value| interval["description"].to_string().contains("2 ways");
    assert_eq!(
        intervals.iter().map(ways).collect::<Vec<_>>(),
        [false, true, false]
    );
    assert_near(number(&intervals[1]["from"]), 6.0 / 1.02, 1e-5);
    assert_near(number(&intervals[1]["to"]), 6.0, 1e-5);
}

#[test]
fn a_branch_may_run_along_a_switch() {
    let model = "species N = 5; param K = 5; N' = if N < K then N*(1 - N/K) else 3*(K - N)";
    let report = ppm("bifurcate --vary K=2..10", model).succeeds().out;
    assert!(
        report.starts_with("K from 2 to 10: stable persistence\n"),
        "{report}"
    );
    assert!(!report.contains("stops"), "{report}");
}

/// The harvest stops at N = 3, where growth is 2.1. The greatest growth is 2.5.
#[test]
fn a_population_may_be_held_at_a_threshold() {
    let model = "species N = 5; param h = 0.1; N' = N*(1 - N/10) - (if N > 3 then h else 0)";
    let diagram = json("bifurcate --vary h=0..4", model);
    let intervals = list(&diagram["intervals"]);
    let ends: Vec<_> = intervals.iter().map(|own| number(&own["to"])).collect();
    assert_eq!(ends.len(), 3, "{ends:?}");
    assert_near(ends[0], 2.1, 1e-3);
    assert_near(ends[1], 2.5, 1e-7);
    let is_held = |own: &Value| own["description"].to_string().contains("held at a switch");
    assert_eq!(
        intervals.iter().map(is_held).collect::<Vec<_>>(),
        [false, true, true]
    );
    assert!(!descriptions(&diagram).contains("undecided"));
}

/// Growth at the threshold is 2.496, and at most 2.5.
#[test]
fn a_narrow_stretch_beside_a_switch_is_found() {
    let model = "species N = 5; param h = 0.1; N' = N*(1 - N/10) - (if N > 4.8 then h else 0)";
    let diagram = json("bifurcate --vary h=0..4", model);
    assert_near(number(&diagram["intervals"][1]["from"]), 2.496, 1e-5);
    assert_near(number(&diagram["intervals"][1]["to"]), 2.5, 1e-7);
}

/// SciPy's return map has the fold of cycles at K = 4.22618.
#[test]
fn a_cycle_far_outside_a_stable_rest_is_found() {
    let model = "species x = 1, y = 0.5; param K = 2; x' = x*(1 - x/K) - min(x, 1)*y; y' = y*(min(x, 1) - 0.5)";
    let diagram = json("bifurcate --vary K=1..4.7", model);
    let intervals = list(&diagram["intervals"]);
    let cycles = |own: &&Value| own["description"].to_string().contains("cycle");
    let first = intervals.iter().find(cycles).expect("a cycle");
    assert_near(number(&first["from"]), 4.22618, 2e-3);
    let report = ppm("check", model).succeeds().out;
    assert!(!report.contains("infection"), "{report}");
}

/// However few are infected, 0.02 are cured in a unit of time (Wang and Ruan 2004), so a few cannot spread.
#[test]
fn nothing_invades_against_a_loss_that_jumps_from_0() {
    let model = "species S = 0.9, I = 0.01; param b = 1; S' = 0.1 - b*S*I - 0.1*S; \
                 I' = b*S*I - 0.6*I - (if I > 0 then 0.02 else 0)";
    for command in ["bifurcate --vary b=0.2..1.5", "classify", "check"] {
        let report = ppm(command, model).succeeds().out;
        assert!(
            !report.contains("inva") && !report.contains("b < 0.6"),
            "{report}"
        );
    }
}

/// Near 0 the share infected falls while beta < 1.5, and the rest then grow (Hwang and Kuang 2003).
#[test]
fn extinction_is_not_judged_from_one_ratio() {
    for infection in [
        "beta*S*I/(S + I)",
        "if S + I > 0 then beta*S*I/(S + I) else 0",
    ] {
        let model = format!(
            "species S = 90, I = 10; param beta = 1; term cases = {infection}; \
             S' = 0.5*S*(1 - (S + I)/100) - 0.1*S - cases; I' = cases - 1.1*I"
        );
        let diagram = json("bifurcate --vary beta=0.5..1.45", &model);
        assert!(!descriptions(&diagram).contains("extinction"), "{diagram}");
    }
}

#[test]
fn a_guard_on_presence_changes_no_outcome() {
    let verdict = |model: &str| json("check", model)["verdict"].to_string();
    let ratio = "species x = 0.5, y = 0.3; term f = if x + y > 0 then 1.8*x*y/(x + y) else 0; \
                 x' = x*(1 - x) - f; y' = 0.8*f - 0.4*y";
    assert!(
        verdict(ratio).contains("Every species dies out"),
        "{}",
        verdict(ratio)
    );
    let parasitoid = "species H = 10, P = 2; term escape = if P > 0 then exp(-0.1*P) else 1; \
                      next H = H*exp(1 - H/20)*escape; next P = H*(1 - escape)";
    assert_eq!(list(&json("check", parasitoid)["outcomes"]).len(), 1);
    let epidemic = "species S = 990, I = 10, R = 0; term N = S + I + R; term cases = if N > 0 then 0.5*S*I/N else 0; \
                    S' = -cases; I' = cases - 0.2*I; R' = 0.2*I";
    assert!(
        verdict(epidemic).contains("R0 = 2.5"),
        "{}",
        verdict(epidemic)
    );
}

/// The sexes keep a ratio of 3 to 1, at which both grow at 3*b/16 - 0.3.
#[test]
fn two_sexes_invade_at_the_ratio_that_keeps_itself() {
    let model = "species F = 1, M = 1; param b = 1; term births = b*F*M/(F + M)/(1 + F + M); \
                 F' = 0.75*births - 0.3*F; M' = 0.25*births - 0.3*M";
    let diagram = json("bifurcate --vary b=0.5..3", model);
    assert_near(number(&diagram["intervals"][0]["to"]), 1.6, 1e-6);
}

/// S and I die out, which leaves Rosenzweig and MacArthur's model.
#[test]
fn absent_classes_that_share_a_ratio_hide_no_special_point() {
    let model = "species x = 1, y = 0.3, S = 0.1, I = 0.05; param K = 2; term N = S + I; \
                 x' = x*(1 - x/K) - x*(y + N)/(1 + x); y' = 0.8*x*y/(1 + x) - 0.3*y; \
                 S' = 0.5*x*N/(1 + x) - 0.4*S - S*I/N; I' = S*I/N - 0.6*I";
    let diagram = json("bifurcate --vary K=0.2..3", model);
    assert_near(number(&diagram["intervals"][0]["to"]), 0.6, 1e-7);
    assert_near(number(&diagram["intervals"][1]["to"]), 2.2, 1e-7);
}

/// Cycles of radius 0.5 and 3 attract, and one of radius 0.6 repels.
#[test]
fn the_start_is_followed_to_one_of_a_close_pair_of_cycles() {
    let model = "species x = 10.05, y = 10; term q = (x - 10)^2 + (y - 10)^2; \
                 term g = 5*(0.25 - q)*(0.36 - q)*(9 - q)/(1 + q)^2; \
                 x' = (x - 10)*g - (y - 10); y' = (y - 10)*g + (x - 10)";
    assert_eq!(list(&json("check", model)["outcomes"]).len(), 2);
}

/// A biennial with one year class: (2, 0) and (0, 1) lead to each other.
#[test]
fn year_classes_that_exclude_each_other_make_no_loop() {
    let model = "species a = 1, b = 0.3; next a = 4*b/(1 + b + 2*a); next b = 0.5*a/(1 + 0.5*b)";
    let report = ppm("check", model).succeeds().out;
    assert!(
        report.contains("cycle of period 2") && !report.contains("heteroclinic"),
        "{report}"
    );
}

#[test]
fn stability_that_is_lost_at_a_switch_is_located() {
    let model =
        "variable x = 1, y = 0; param p = 1; x' = p - x; y' = (if x > 1.3 then 1 else -1)*y";
    let diagram = json("bifurcate --vary p=1..2", model);
    assert_near(number(&diagram["intervals"][0]["to"]), 1.3, 1e-7);
    assert_near(number(&diagram["changes"][0]["from"]), 1.3, 1e-7);
}

#[test]
fn a_kink_at_the_end_of_the_range_parts_no_stretch() {
    let model = "species N = 5; param h = 0.1; N' = N*(1 - N/10) - min(h, 2*N)";
    let diagram = json("bifurcate --vary h=0..4", model);
    assert_near(number(&diagram["intervals"][0]["to"]), 2.5, 1e-7);
}

/// Chaos lasts until the peak of the map is sent to 0.
#[test]
fn chaos_is_found_between_its_doublings_and_its_collapse() {
    let model =
        "species x = 0.3; param r = 1; next x = max(0, x*exp(r*(1 - x)) - 0.3*max(0, x - 0.8))";
    let diagram = json("bifurcate --vary r=0.5..3", model);
    let intervals = list(&diagram["intervals"]);
    let is_chaos = |interval: &&Value| interval["description"].to_string().contains("chaos");
    let last = intervals.iter().rfind(is_chaos).expect("chaos");
    assert_near(number(&last["to"]), 2.45175, 1e-3);
}

#[test]
fn a_closed_branch_is_one_outcome_all_the_way_round() {
    // Iterating this map (Beddington, Free and Lawton 1975) gives period 5 from r = 2.125 to 2.235, and not at 2.11 or 2.245.
    let diagram = json(
        "bifurcate --vary r=0.1..3.5",
        "species H = 10, P = 3; param r = 1; next H = H*exp(r*(1 - H/20) - 0.2*P); next P = H*(1 - exp(-0.2*P))",
    );
    let window = list(&diagram["intervals"])
        .iter()
        .find(|own| {
            (2.11..2.125).contains(&number(&own["from"]))
                && (2.235..2.245).contains(&number(&own["to"]))
        })
        .expect("one stretch from fold to fold");
    assert_eq!(list(&window["outcomes"]).len(), 1, "{window}");
    assert!(
        !descriptions(&diagram).contains("ways"),
        "{}",
        descriptions(&diagram)
    );
}

#[test]
fn a_doubled_cycle_ends_where_it_meets_its_parent_again() {
    let diagram = json(
        "bifurcate --vary c=1..8",
        "variable x = 1, y = 1, z = 0; param c = 2; x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - c)",
    );
    assert!(
        !descriptions(&diagram).contains("ways"),
        "{}",
        descriptions(&diagram)
    );
    // Rössler's cycles are stable, and far starts escape, all the way to the first chaos.
    assert!(
        list(&diagram["changes"])
            .iter()
            .all(|change| number(&change["from"]) > 4.2),
        "{}",
        diagram["changes"]
    );
}

#[test]
fn an_escape_is_not_lost_between_two_values() {
    // Hénon's map has a stable fixed point up to a = 0.3675, and far starts escape at every a above 0.
    let diagram = json(
        "bifurcate --vary a=0.1..1.4",
        "variable x = 0.1, y = 0.1; param a = 1; next x = 1 - a*x^2 + y; next y = 0.3*x",
    );
    assert!(
        list(&diagram["changes"])
            .iter()
            .all(|change| number(&change["from"]) > 1.0),
        "{}",
        diagram["changes"]
    );
}

fn assert_many_and_no_pitchfork(found: &[(String, f64)]) {
    assert!(
        found.len() > 5 && found.iter().all(|(kind, _)| kind != "pitchfork"),
        "{found:?}"
    );
}

#[test]
fn a_sharp_fold_of_a_long_orbit_is_no_pitchfork() {
    // Hassell's map has no symmetry, and a narrow window of period 20 near r = 64.8.
    let found = points(
        "r=6.77..145.56",
        "species x = 0.3; param r = 2; next x = r*x/(1 + x)^6",
    );
    assert_many_and_no_pitchfork(&found);
}

#[test]
fn a_symmetric_orbit_forks_where_it_should_and_far_starts_always_escape() {
    // The orbit of x and -x, with x^2 = r - 1, has the multiplier (2r - 3)^2.
    let diagram = json(
        "bifurcate --vary r=0.5..3",
        "variable x = 0.3; param r = 2; next x = x^3 - r*x",
    );
    let fork = &diagram["special"][1];
    assert_eq!(fork["kind"], "pitchfork");
    assert_near(number(&fork["params"]["r"]), 2.0, 1e-8);
    assert_eq!(diagram["changes"], json!([]));
}

#[test]
fn a_rough_multiplier_makes_no_pitchfork_in_deep_troughs() {
    // It has no symmetry. Near r = 0.2 an orbit of nine years has a multiplier of -13.6, which rough slopes put at 1.
    let found = points(
        "r=0.01..0.26",
        "species x = 0.06, y = 0.001; param r = 0.1
         x' = 0.02 - 0.02*x - 1250*(1 + r*cos(2*pi*t))*x*y; y' = 1250*(1 + r*cos(2*pi*t))*x*y - 73.02*y",
    );
    assert_many_and_no_pitchfork(&found);
}

#[test]
fn a_long_orbit_does_not_name_the_stretch_of_its_half() {
    // Iterating the sine map gives period 6 at r = 0.8814 and 0.8818.
    let diagram = json(
        "bifurcate --vary r=0.25..0.95",
        "variable x = 0.3; param r = 2; next x = r*sin(pi*x)",
    );
    let holds = |own: &&Value| (number(&own["from"])..number(&own["to"])).contains(&0.8814);
    let stretch = list(&diagram["intervals"]).iter().find(holds).unwrap();
    let outcome = &stretch["outcomes"][0];
    assert!(
        outcome["period"] == 6.0 || outcome["tried"].is_number(),
        "{stretch}"
    );
}

/// At `r = 1` every point up to a half is fixed.
#[test]
fn a_line_of_fixed_points_is_no_pitchfork() {
    let tent = "species x = 0.3; param r = 1; next x = r*min(x, 1 - x)";
    let report = ppm("bifurcate --vary r=0.5..2", tent).succeeds().out;
    assert!(
        report.contains("transcritical") && !report.contains("pitchfork"),
        "{report}"
    );
}
