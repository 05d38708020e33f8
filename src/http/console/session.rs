//! Signing in and out.

use maud::{Markup, html};

use super::components;
use super::request::PageRequest;
use crate::http::Failure;

pub(super) fn sign_in_form(failure: &Failure) -> Markup {
    html! {
        form #sign-in .panel.padded.narrow {
            h1 { "Sign in" }
            p.muted { "This daemon needs a token. A read token lets you look and ask, and a write token lets you edit too. Only this tab keeps it." }
            @if failure.reason != "NO_TOKEN" { (components::failure(failure)) }
            label { "Token" input #token type="password" autocomplete="current-password" required autofocus; }
            label { "Tenant, if the token is for one" input #tenant autocapitalize="none" pattern="[a-z0-9\\-]{1,63}"; }
            button.primary { "Sign in" }
            noscript { p { "Signing in needs JavaScript." } }
        }
    }
}

/// The controls at the end of the navigation bar.
pub(super) fn controls(page_request: &PageRequest) -> Markup {
    html! { @if page_request.has_tokens() { button #sign-out type="button" { "Sign out" } } }
}
