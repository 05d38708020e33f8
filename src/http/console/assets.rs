//! The scripts, the style sheet and the icon, which are built into the binary.

use axum::Router;
use axum::routing::get;
use http::header::CONTENT_TYPE;

use crate::present::picture;

/// Pairs the name of each file with its text.
macro_rules! files {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("assets/", $name)))),*] };
}

/// JavaScript modules. A page loads `console.js`, which imports the others.
const SCRIPTS: &[(&str, &str)] = files![
    "code-area.js",
    "console.js",
    "editor.js",
    "highlight.js",
    "live.js",
    "page.js",
    "pictures.js",
    "questions.js",
    "session.js",
    "times.js",
    "views.js",
    "writes.js",
];

/// The parts of the style sheet, in order.
const STYLES: &[(&str, &str)] = files!["base.css", "views.css", "editor.css"];

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let asset =
        |kind: &'static str, text: String| get(async move || ([(CONTENT_TYPE, kind)], text));
    let style = STYLES.iter().map(|it| it.1).chain([picture::STYLE]).collect();
    let router = Router::new()
        .route("/console.css", asset("text/css; charset=utf-8", style))
        .route("/icon.svg", asset("image/svg+xml", include_str!("assets/icon.svg").into()));
    SCRIPTS.iter().fold(router, |router, &(name, text)| {
        router.route(&format!("/{name}"), asset("text/javascript; charset=utf-8", text.into()))
    })
}
