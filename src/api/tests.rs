//! The core, used with no files and no text of commands.

use std::sync::Arc;

use super::*;
use crate::cancel::CancelToken;
use crate::model::Draft;
use crate::numeric::range::Range;
use crate::results::Cell;
use crate::solve::Options;
use crate::syntax::Source;

const BASE: &str = "species S = 9, I = 1, R = 0 \n rate b = 2, g = 1, e = 0.25 \n\
    flow infection: S -> I at b*S*I \n flow I -> e*R + (1 - e)*S at g*I";

fn draft(text: &str) -> Draft {
    Draft::read(&Source::new("model", text), &[("base.ppm", BASE)])
}

fn prepared(text: &str) -> Prepared {
    Prepared::new(Arc::new(draft(text))).unwrap()
}

fn quiet<'a>() -> Call<'a> {
    Call::quiet(CancelToken::default())
}

#[test]
fn a_model_keeps_its_flows() {
    let model = draft("extends \"base.ppm\" \n I' -= 3*I")
        .check(&[])
        .unwrap()
        .model;
    let shares = |side: &[crate::model::Share]| {
        side.iter()
            .map(|share| (model.states[share.state].name, model.value_of(share.amount)))
            .collect::<Vec<_>>()
    };
    let [infection, recovery] = &model.flows[..] else {
        panic!("{:?}", model.flows)
    };
    assert_eq!(
        (
            infection.label.as_deref(),
            model.value_at(infection.rate, &model.start())
        ),
        (Some("infection"), 18.0)
    );
    assert_eq!(
        (shares(&infection.takes), shares(&infection.gives)),
        (vec![("S", 1.0)], vec![("I", 1.0)])
    );
    assert_eq!(
        (&recovery.label, shares(&recovery.gives)),
        (&None, vec![("S", 0.75), ("R", 0.25)])
    );
    assert_eq!(
        model.value_at(model.states[1].rate, &model.start()),
        18.0 - 1.0 - 3.0
    );
}

#[test]
fn a_flow_leaves_alone_a_state_whose_equation_was_replaced() {
    let model = draft("extends \"base.ppm\" \n S' = 0")
        .check(&[])
        .unwrap()
        .model;
    assert!(model.flows[0].takes.is_empty() && model.flows[0].gives.len() == 1);
}

#[test]
fn a_model_reaches_only_the_files_of_its_loader() {
    let Err(fault) = Prepared::new(Arc::new(draft("extends \"Cargo.toml\""))) else {
        panic!()
    };
    assert!(
        fault
            .render(false)
            .contains("cannot read Cargo.toml: there is no such file")
    );
}

#[test]
fn new_values_need_no_new_system() {
    let mut model =
        prepared("species x = 1, y = 2*x \n param r = 1, s = 2*r \n x' = -r*x \n y' = -s*y");
    let mut systems = Vec::new();
    for (rate, start) in [(2.0, 3.0), (0.5, 7.0), (3.0, 0.0)] {
        model.set("r", rate).unwrap();
        model.set("x", start).unwrap();
        systems.push(model.runnable(&mut quiet()).unwrap().system);
        let request = Simulate {
            times: Times::At(vec![1.0]),
            ..Simulate::default()
        };
        let table = model
            .ask(&request, &mut quiet())
            .unwrap()
            .table(&mut quiet())
            .unwrap();
        assert_eq!(table.columns, ["t", "x", "y"]);
        let exact = [
            1.0,
            start * f64::exp(-rate),
            2.0 * start * f64::exp(-2.0 * rate),
        ];
        assert!(
            table.rows[0]
                .iter()
                .zip(exact)
                .all(|(cell, exact)| (cell.number() - exact).abs() <= 1e-8 * exact)
        );
    }
    assert!(
        systems
            .iter()
            .all(|system| Arc::ptr_eq(system, &systems[0]))
    );
}

#[test]
fn a_sweep_tells_its_progress_and_stops_when_cancelled() {
    let sweep = Sweep {
        chance: super::Chance::default(),
        below: 0.0,
        vary: vec![Vary {
            name: "r".into(),
            range: Range::linear(0.0, 1.0),
            count: Some(80),
        }],
        measure: Measure::Final,
        until: Some(1.0),
        options: Options::default(),
        threads: Some(1),
        shard: None,
        wants_figure: false,
    };
    let progress = Progress::default();
    let mut call = Call {
        progress: Some(&progress),
        ..quiet()
    };
    let token = call.cancel.clone();
    let mut rows = prepared("species x = 1 \n param r = 1 \n x' = r*x")
        .ask(&sweep, &mut call)
        .unwrap();
    let mut taken = 0;
    let outcome = rows.stream(&mut call, &mut |row: &[Cell]| {
        assert!((row[1].number() - row[0].number().exp()).abs() < 1e-8);
        assert!(
            progress
                .counts()
                .is_some_and(|[done, total]| done > taken && total == 80)
        );
        taken += 1;
        token.cancel();
        Ok(())
    });
    assert!(matches!(outcome, Err(Fault::Unfinished(_))) && taken < 80);
}

#[test]
fn a_diagram_that_runs_out_of_work_says_so() {
    let vary = vec![Vary {
        name: "r".into(),
        range: Range::linear(2.5, 4.0),
        count: None,
    }];
    let model = prepared("species x = 0.3 \n param r = 3 \n next x = r*x*(1 - x)");
    let notes = |allowed: f64| {
        let request = Bifurcate { vary: vary.clone() };
        let (diagram, _) = crate::work::within(allowed, || model.ask(&request, &mut quiet()));
        diagram.unwrap().report().result.notes.join(" ")
    };
    assert!(!notes(f64::INFINITY).contains("on work"));
    let notes = notes(1e5);
    assert!(
        notes.contains("the rest are not followed") && notes.contains("outcomes may be missing"),
        "{notes}"
    );
}
