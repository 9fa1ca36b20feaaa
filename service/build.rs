//! Lists the files under `console/`, for `src/api/console.rs` to embed.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

fn files(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let has_ending = |ending: &&str| path.extension().is_some_and(|own| own == *ending);
        if path.is_dir() {
            found.extend(files(&path)?);
        } else if ["html", "js", "css", "svg"].iter().any(has_ending) {
            found.push(path);
        }
    }
    found.sort();
    Ok(found)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=console");
    let (folder, mut list) =
        (Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("console"), String::new());
    for file in files(&folder)? {
        list += &format!("({:?}, include_str!({file:?})),\n", file.strip_prefix(&folder)?);
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("console.rs"), format!("&[{list}]"))?)
}
