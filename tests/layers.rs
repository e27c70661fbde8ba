//! The order of the folders in `src/`, and what the core may not touch.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// Each may use only those before it.
const LAYERS: [&str; 21] = [
    "cancel", "work", "threads", "vectors", "syntax", "data", "symbolic", "compile", "numeric",
    "model", "exchange", "solve", "algebra", "dynamics", "fit", "results", "report", "api",
    "command", "page", "program",
];
/// Earlier layers that a layer does without.
const UNKNOWN_TO: [(&str, &[&str]); 7] = [
    ("symbolic", &["syntax"]),
    ("numeric", &["syntax"]),
    ("solve", &["syntax"]),
    ("algebra", &["solve"]),
    ("page", &["compile", "algebra", "dynamics"]),
    ("command", &["compile", "algebra", "dynamics"]),
    (
        "program",
        &["compile", "numeric", "solve", "algebra", "dynamics"],
    ),
];
const INPUT_AND_OUTPUT: [&str; 12] = [
    "fs::",
    "File::",
    "println!",
    "print!",
    "stdout",
    "stderr",
    "stdin",
    "env::",
    "process::",
    ".exists()",
    ".is_file()",
    ".canonicalize()",
];

type Module = Vec<String>;

/// The code of each module, without comments and tests.
fn modules() -> BTreeMap<Module, String> {
    fn visit(folder: &Path, parent: &[String], all: &mut BTreeMap<Module, String>) {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let module = if name == "mod" {
                parent.to_vec()
            } else {
                [parent, &[name.into()]].concat()
            };
            if path.is_dir() {
                visit(&path, &module, all);
            } else if path.extension().unwrap() == "rs"
                && !["tests", "testing", "schema", "lib", "main"].contains(&name)
            {
                let text = fs::read_to_string(&path).unwrap();
                let code = text
                    .lines()
                    .take_while(|line| !["mod tests {", "#[test]"].contains(line));
                all.insert(
                    module,
                    code.map(|line| line.split("//").next().unwrap())
                        .collect::<Vec<_>>()
                        .join("\n"),
                );
            }
        }
    }
    let mut all = BTreeMap::new();
    visit(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &[],
        &mut all,
    );
    all
}

/// The paths that `text` starts with: one, or several if it has braces. Also gives the rest of the text.
fn paths(text: &str) -> (Vec<Module>, &str) {
    let text = text.trim_start();
    if let Some(mut rest) = text.strip_prefix('{') {
        let mut all = Vec::new();
        while !rest.starts_with('}') {
            let (found, after) = paths(rest);
            all.extend(found);
            rest = after
                .trim_start_matches(|c| c != ',' && c != '}')
                .trim_start_matches(',')
                .trim_start();
        }
        return (all, &rest[1..]);
    }
    let (name, rest) = text.split_at(
        text.find(|c: char| !c.is_alphanumeric() && c != '_')
            .unwrap(),
    );
    let (tails, rest) = rest
        .strip_prefix("::")
        .map_or((vec![Vec::new()], rest), paths);
    (
        tails
            .into_iter()
            .map(|tail| [vec![name.into()], tail].concat())
            .collect(),
        rest,
    )
}

/// Every path that a module names from `crate` or `super`, written from the root.
fn mentions(module: &[String], code: &str) -> Vec<Module> {
    let starts = code
        .match_indices("crate::")
        .chain(code.match_indices("super::"))
        .map(|(start, _)| start);
    let written = starts
        .filter(|&start| !code[..start].ends_with("::"))
        .flat_map(|start| paths(&code[start..]).0);
    let from_root = |path: Module| match path.iter().take_while(|name| *name == "super").count() {
        0 => path[1..].to_vec(),
        ups => [&module[..module.len() - ups], &path[ups..]].concat(),
    };
    written.map(from_root).collect()
}

/// A name that a folder passes on belongs to the module that it comes from.
fn with_owner(path: Module, modules: &BTreeMap<Module, String>) -> Module {
    let Some(known) = (1..path.len()).find(|&length| !modules.contains_key(&path[..=length]))
    else {
        return path;
    };
    let code = modules.get(&path[..known]).map_or("", String::as_str);
    let mut imports = code
        .split("use ")
        .skip(1)
        .flat_map(|rest| paths(rest.trim_start_matches("self::")).0);
    let child = |import: &Module| [&path[..known], &import[..1]].concat();
    let import = imports
        .find(|import| import.last() == Some(&path[known]) && modules.contains_key(&child(import)));
    import.map_or(path.clone(), |import| child(&import))
}

/// For each module, the siblings that it or anything within it uses.
fn uses() -> BTreeMap<Module, BTreeSet<Module>> {
    let modules = modules();
    let mut uses: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, code) in &modules {
        for path in mentions(module, code)
            .into_iter()
            .map(|path| with_owner(path, &modules))
        {
            let shared = module
                .iter()
                .zip(&path)
                .take_while(|(own, other)| own == other)
                .count();
            if shared < module.len().min(path.len()) && modules.contains_key(&path[..=shared]) {
                uses.entry(module[..=shared].to_vec())
                    .or_default()
                    .insert(path[..=shared].to_vec());
            }
        }
    }
    uses
}

#[test]
fn each_folder_uses_only_those_below_it() {
    let place = |name: &str| {
        LAYERS
            .iter()
            .position(|layer| *layer == name)
            .unwrap_or_else(|| panic!("{name} has no place"))
    };
    let uses = uses();
    assert!(uses[&vec!["dynamics".to_string()]].contains(&vec!["solve".to_string()]));
    for (user, used) in uses
        .iter()
        .filter(|(user, _)| user.len() == 1 && !["public", "bridge"].contains(&&*user[0]))
    {
        let unknown = UNKNOWN_TO
            .iter()
            .find(|(layer, _)| *layer == user[0])
            .map_or(&[][..], |(_, unknown)| unknown);
        for used in used {
            assert!(
                place(&used[0]) < place(&user[0]) && !unknown.contains(&&*used[0]),
                "{user:?} uses {used:?}"
            );
        }
    }
}

#[test]
fn no_modules_use_each_other_in_a_circle() {
    let mut uses = uses();
    assert!(uses.len() > 100);
    // What uses nothing that is left can be in no circle.
    while let Some(free) = uses
        .iter()
        .find(|(_, used)| used.iter().all(|used| !uses.contains_key(used)))
    {
        uses.remove(&free.0.clone());
    }
    assert!(
        uses.is_empty(),
        "these are in a circle, or lead into one: {:?}",
        uses.keys()
    );
}

#[test]
fn the_core_opens_no_file_and_prints_nothing() {
    for (module, code) in modules()
        .iter()
        .filter(|(module, _)| !["command", "page", "program"].contains(&&*module[0]))
    {
        // The text of an exported script, and the module of random processes.
        let code = ["sys.stdout", "pub use process::", "super::process::"]
            .iter()
            .fold(code.clone(), |code, own| code.replace(own, ""));
        let found: Vec<_> = INPUT_AND_OUTPUT
            .iter()
            .filter(|word| code.contains(**word))
            .collect();
        assert!(found.is_empty(), "{module:?} has {found:?}");
    }
}
