//! Results to text, JSON, CSV, figures and HTML. Knows nothing of how they were computed.

pub mod algebra;
pub mod check;
mod document;
pub mod rest;
pub mod run;
pub mod table;
pub mod words;

pub use document::{Block, Document, Span};

use serde_json::{Map, Value};

use crate::model::Model;

/// One result, in both of its forms.
pub struct Report {
    pub document: Document,
    pub json: Value,
}

/// An object from each state's name to something of it.
fn by_state<T: Into<Value>>(model: &Model, values: impl IntoIterator<Item = T>) -> Value {
    Value::Object(
        model.states.iter().zip(values).map(|(state, value)| (state.name.into(), value.into())).collect::<Map<_, _>>(),
    )
}

/// The keys of several objects in one.
fn merged(objects: impl IntoIterator<Item = Value>) -> Value {
    Value::Object(
        objects
            .into_iter()
            .flat_map(|object| if let Value::Object(entries) = object { entries } else { Map::new() })
            .collect(),
    )
}
