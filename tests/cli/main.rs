//! Tests of the `ppm` program as its users meet it. Expected values come from closed forms or from other tools.

mod chance;
mod curves;
mod data;
mod diagrams;
mod docs;
mod examples;
mod exchange;
mod faults;
mod files;
mod fit;
#[cfg(unix)]
mod fuzz;
mod hunt;
mod indexed;
mod known;
mod latex;
mod literature;
#[cfg(unix)]
mod outcomes;
mod output;
mod page;
mod proofs;
mod properties;
mod questions;
mod rarity;
mod simulate;
mod strangers;
mod support;
mod sweep;
mod time;
mod verdicts;
mod wording;
