//! The page in a real browser.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use weir_sim::Page;

use crate::page::overloaded;

/// The page runs no script, so a frame around it asks the browser what it has laid out.
const PROBE: &str = r#"<!DOCTYPE html><meta charset="utf-8"><pre id="found"></pre>
<iframe src="page.html" width="1280" height="900"></iframe>
<script>onload = () => {
  const page = frames[0].document, all = query => [...page.querySelectorAll(query)];
  const box = element => element.getBoundingClientRect();
  const inside = (part, whole) => part.left >= whole.left && part.right <= whole.right
    && part.top >= whole.top && part.bottom <= whole.bottom;
  found.textContent = Object.entries({
    charts: all("svg").filter(chart => box(chart).height > 200).length,
    empty: all("svg").filter(chart =>
      ![...chart.querySelectorAll(".line:not([stroke-dasharray])")].some(line => line.getTotalLength() > 100)).length,
    clipped: all("svg text, svg .line").filter(part => !inside(box(part), box(part.ownerSVGElement))).length,
    verdicts_first: box(all(".verdict").pop()).bottom < box(all("svg")[0]).top,
    colours: new Set(all(".verdict").map(verdict => frames[0].getComputedStyle(verdict).color)).size,
    too_wide: page.documentElement.scrollWidth > 1280,
    foreign: all("script, img, link, a, iframe").length + frames[0].performance.getEntriesByType("resource").length,
    names: [".name", ".legend li", ".line title", "p code"].map(query => encodeURIComponent(all(query)[0].textContent)),
  }).map(entry => entry.join("=")).join(" ");
}</script>"#;

/// Loads `file` with no network, and returns the document once its scripts have run.
fn load(file: &Path, profile: &Path) -> Option<String> {
    let output = Command::new("chromium")
        .args([
            "--headless",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
        ])
        .args([
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ])
        .args(["--allow-file-access-from-files", "--dump-dom"])
        .arg(format!("--user-data-dir={}", profile.display()))
        .arg(file)
        .stderr(Stdio::null())
        .output();
    Some(String::from_utf8_lossy(&output.ok()?.stdout).into_owned())
}

#[test]
fn chromium_draws_every_chart_after_the_verdicts_and_names_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let outcomes = overloaded(r#""=\"'</title><script>x</script>&lt;\n""#);
    let page = Page::new("<img src=x>", &outcomes).to_string();
    fs::write(folder.path().join("page.html"), page).unwrap();
    let probe = folder.path().join("probe.html");
    fs::write(&probe, PROBE).unwrap();

    let Some(document) = load(&probe, &folder.path().join("profile")) else {
        assert!(
            std::env::var("CI").as_deref() != Ok("true"),
            "chromium is not installed"
        );
        // Past the harness, which shows nothing of a test that passes.
        let note = b"skipped: the page is not tried in a browser, as chromium is not installed\n";
        std::io::Write::write_all(&mut std::io::stderr(), note).unwrap();
        return;
    };
    let found = document
        .split(r#"<pre id="found">"#)
        .nth(1)
        .and_then(|rest| rest.split('<').next());
    let name = "%3D%22'%3C%2Ftitle%3E%3Cscript%3Ex%3C%2Fscript%3E%26lt%3B%5Cn";
    let expected = format!(
        "charts=16 empty=0 clipped=0 verdicts_first=true colours=3 too_wide=false foreign=0 \
         names={name},{name},{name},%3Cimg%20src%3Dx%3E"
    );
    assert_eq!(found, Some(&*expected));
}
