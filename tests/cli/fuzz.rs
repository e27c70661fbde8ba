//! Mutated files must be answered or refused: no panic, no overflow, no hang.
//! Each test tries a few; `FUZZ_SECONDS=600 cargo test --release fuzz` goes on for that long, from a new seed.

use std::fs;
use std::process::Command;
use std::time::{Instant, UNIX_EPOCH};

use crate::support::{Folder, PROGRAM, Random, files};

const WORDS: &str = "( ) ^ ^- * / - + = += ' \" # , : .. -> \n ² 1e999 1e308 1e-308 0 t x if then else and not at in \
    flow term species next when every stop history extends use integral( min( x(t-1) ^1e9 ^(1/0)";
const NUMBERS: &[&str] = &["0", "1", "2", "-1", "0.5", "1e-12", "1e12", "1e300", "1e-300", "100", "pi", "(1/3)"];
const WRAPS: &[&str] = &[
    "sqrt(@)",
    "ln(@)",
    "exp(@)",
    "exp(-@)",
    "sin(@)",
    "tan(@)",
    "abs(@ - 1)",
    "floor(@)",
    "mod(@, 2)",
    "min(@, 1)",
    "(@^100)",
    "(@^0.3)",
    "(@^@)",
    "(1/@)",
    "(@ - 1)",
    "(@*t)",
    "@(t - 1)",
    "(if @ > 1 then @ else 0)",
    "(@^1e9)",
];

fn fuzz(command: &str, quick: usize, mutate: impl Fn(&mut Random, &str) -> Vec<u8>) {
    let seconds: Option<u64> = std::env::var("FUZZ_SECONDS").ok().map(|seconds| seconds.parse().unwrap());
    let mut random = Random(seconds.map_or(1, |_| UNIX_EPOCH.elapsed().unwrap().as_secs()));
    let without_commands = |text: String| {
        let is_command = |line: &str| {
            ["#", "check", "simulate", "bifurcate", "sweep", "nondim"].iter().any(|word| line.starts_with(word))
        };
        text.lines().filter(|line| !is_command(line)).collect::<Vec<_>>().join("\n")
    };
    let seeds = [files("examples", "ppm"), files("tests/literature", "ppm")].concat();
    let seeds: Vec<_> = seeds.iter().map(|path| without_commands(fs::read_to_string(path).unwrap())).collect();
    let (folder, began, mut faults, mut tried) = (Folder::new(), Instant::now(), Vec::new(), 0);
    while seconds.map_or(tried < quick, |seconds| began.elapsed().as_secs() < seconds) {
        let seed = random.pick(&seeds);
        let bytes = mutate(&mut random, seed);
        folder.write("model.ppm", &bytes);
        let script =
            format!("ulimit -t {}; ulimit -v 4000000; exec \"$0\" {command}", if seconds.is_some() { 20 } else { 120 });
        let output = folder.run(Command::new("sh").args(["-c", &script, PROGRAM]), "");
        if !matches!(output.code, Some(0 | 1 | 3)) {
            faults.push(format!("exit {:?} on\n{}\n{}", output.code, String::from_utf8_lossy(&bytes), output.err));
        }
        tried += 1;
    }
    println!("{command}: {tried} files");
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

/// Names and numbers, and each other character alone.
fn pieces(text: &str) -> Vec<String> {
    let is_word = |c: &char| c.is_alphanumeric() || matches!(c, '_' | '.');
    text.chars().collect::<Vec<_>>().chunk_by(|a, b| is_word(a) && is_word(b)).map(String::from_iter).collect()
}

#[test]
fn reader() {
    fuzz("jacobian model.ppm", 150, |random, seed| {
        let mut bytes: Vec<_> = match random.below(4) {
            0 => format!("\u{feff}{seed}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => seed.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => seed.into(),
        };
        for _ in 0..=random.below(4) {
            let place = random.below(bytes.len() + 1);
            match random.below(8) {
                0 => bytes.truncate(place),
                1..4 => bytes.insert(place, random.below(256) as u8),
                _ => drop(bytes.splice(
                    place..place,
                    random.pick(&["\0", "\r", "\t", "\u{2028}", "\u{202e}", "e\u{301}", "🦊", "⁻", "−"]).bytes(),
                )),
            }
        }
        bytes
    });
}

#[test]
fn parser() {
    let words: Vec<_> = WORDS.split(' ').collect();
    fuzz("jacobian model.ppm", 150, |random, seed| {
        let mut pieces = pieces(seed);
        for _ in 0..=random.below(3) {
            let place = random.below(pieces.len());
            pieces[place] = match random.below(6) {
                0 => String::new(),
                1 => random.pick(&pieces).clone(),
                2 => pieces[place..]
                    .iter()
                    .take(1 + random.below(5))
                    .cloned()
                    .collect::<String>()
                    .repeat(1 << random.below(13)),
                _ => format!("{} {}", random.pick(&words), pieces[place]),
            };
        }
        pieces.concat().into()
    });
}

#[test]
fn check() {
    fuzz("check model.ppm", 20, |random, seed| {
        let mut pieces = pieces(seed);
        let equations = pieces.iter().position(|piece| piece == "'" || piece == "next").unwrap_or(0);
        let is_value = |place: &usize| match pieces[*place].chars().next() {
            Some('0'..='9') => true,
            Some(letter) => {
                letter.is_alphabetic() && *place > equations && pieces[*place].len() == 1 && pieces[place - 1] != "\n"
            }
            None => false,
        };
        let places: Vec<_> = (0..pieces.len()).filter(is_value).collect();
        for _ in (0..=random.below(3)).filter(|_| !places.is_empty()) {
            let piece = &mut pieces[*random.pick(&places)];
            *piece = if piece.starts_with(|c: char| c.is_ascii_digit()) {
                (*random.pick(NUMBERS)).into()
            } else {
                random.pick(WRAPS).replace('@', piece)
            };
        }
        pieces.concat().into()
    });
}
