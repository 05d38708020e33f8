//! Signing in and out, and choosing a tenant. The script `session.js` operates these forms.

use maud::{Markup, html};

use super::components;
use super::request::PageRequest;
use crate::http::Failure;

const TENANT_NAME: &str = "[a-z0-9\\-]{1,63}";

fn token_field(id: &str, is_focused: bool) -> Markup {
    html! {
        div.notice.error.token-problem role="alert" hidden {}
        label { "Token" input id=(id) type="password" autocomplete="current-password" required autofocus[is_focused]; }
    }
}

fn tenant_field(id: &str, label: &str) -> Markup {
    html! {
        label { (label) input.code id=(id) autocapitalize="none" autocomplete="off" pattern=(TENANT_NAME) title="Lower-case letters, digits and dashes"; }
    }
}

pub(super) fn sign_in_form(page_request: &PageRequest, failure: &Failure) -> Markup {
    html! {
        form #sign-in .panel.padded.narrow {
            h1 { "Sign in" }
            p.muted { "This daemon needs a token. A read token lets you look and ask, and a write token lets you edit too. Only this tab keeps it." }
            @if failure.reason != "NO_TOKEN" { (components::failure(failure)) }
            (token_field("token", true))
            @if page_request.options().has_tenants { (tenant_field("tenant", "Tenant, if the token is for one")) }
            button.primary { "Sign in" }
            noscript { p { "Signing in needs JavaScript." } }
        }
    }
}

/// The controls at the end of the navigation bar, with the dialogs that they need.
pub(super) fn controls(page_request: &PageRequest) -> Markup {
    let buttons = |label: &str| {
        html! { div.actions { button.primary { (label) } button.cancel type="button" { "Cancel" } } }
    };
    html! {
        div.session {
            @if page_request.options().has_tenants {
                button #switch-tenant type="button" title="Switch to another tenant" hidden {}
                dialog #tenant-dialog aria-label="Tenants" {
                    form.padded {
                        h2 { "Switch to another tenant" }
                        div #tenants {}
                        (tenant_field("other-tenant", "Tenant, or nothing for the default database"))
                        (buttons("Switch"))
                    }
                }
            }
            @if page_request.has_tokens() {
                button #sign-out type="button" { "Sign out" }
                dialog #token-dialog aria-label="Token" {
                    form.padded {
                        h2 { "This needs another token" }
                        p.muted { "Your work is still here. This tab uses the new token from now on." }
                        (token_field("other-token", false))
                        (buttons("Continue"))
                    }
                }
            }
        }
    }
}
