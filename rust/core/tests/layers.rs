//! A module of the core uses only those of lower layers.

use std::fs;
use std::path::Path;

const LAYERS: [&[&str]; 6] = [
    &["base"],
    &["numerics"],
    &["space", "pareto", "targets"],
    &["indicators", "surrogate", "operators", "directions"],
    &["algorithms"],
    &["run"],
];

fn layer(module: &str) -> usize {
    let found = LAYERS.iter().position(|layer| layer.contains(&module));
    found.unwrap_or_else(|| panic!("`crate::{module}` names no module with a layer"))
}

fn check(module: &str, path: &Path) {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries.for_each(|entry| check(module, &entry.unwrap().path()));
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.lines().filter(|line| !line.trim().starts_with("//"));
    for rest in code.flat_map(|line| line.split("crate::").skip(1)) {
        let mut names = rest.split(|c: char| !c.is_alphanumeric() && c != '_');
        let used = names.next().unwrap();
        let allowed = used == module || layer(used) < layer(module);
        assert!(allowed, "{} uses `{used}`", path.display());
    }
}

#[test]
fn a_module_uses_only_lower_layers() {
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = entry.unwrap().path();
        match path.file_stem().unwrap().to_str().unwrap() {
            "lib" => {}
            module => check(module, &path),
        }
    }
}
