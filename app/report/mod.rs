//! The access review as one HTML page. What is signed (summary, findings, evidence) is plain HTML. The graph, the
//! matrix and the timeline are drawn by a script that is the same for every review, from JSON that lies beside it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::console::harmless;
use crate::events::{Code, Error, Hash, Result, Timestamp};
use crate::sql::audit::{Findings, Review, Severity};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = concat!(
    "\"use strict\";\n",
    include_str!("model.js"),
    include_str!("dom.js"),
    include_str!("graph.js"),
    include_str!("why.js"),
    include_str!("matrix.js"),
    include_str!("timeline.js"),
    include_str!("main.js"),
);
const MOST_FINDINGS_LISTED: usize = 200;
const SECTIONS: [(&str, &str); 6] = [
    ("findings", "Findings"),
    ("roles", "Roles"),
    ("access", "Access"),
    ("changes", "Changes"),
    ("evidence", "Evidence"),
    ("sign-off", "Sign-off"),
];

/// `narrowed` says in words how the review was narrowed.
pub fn page(review: &Review, narrowed: &[String]) -> Result<String> {
    let data = serde_json::to_string(&review.explorer)
        .map_err(|cause| Error::new(Code::INTERNAL, format!("cannot write the review's data: {cause}")))?;
    // Nothing is fetched, and no script runs but ours.
    let [script, style] = [SCRIPT, STYLE].map(|text| STANDARD.encode(Hash::of(text.as_bytes()).0));
    let policy = format!("default-src 'none'; script-src 'sha256-{script}'; style-src 'sha256-{style}'");
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(policy);
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { "Access review, " (time(review.at)) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                (heading(review, narrowed))
                nav aria-label="Sections" { @for (id, title) in SECTIONS { a href={ "#" (id) } { (title) } } }
                main {
                    (summary(review))
                    section #findings { h2 { "Findings" } (findings(&review.findings)) }
                    noscript { p.note { "The roles, the matrix and the changes need JavaScript." } }
                    section #roles { h2 { "Roles" } }
                    section #access { h2 { "Who can do what" } }
                    section #changes { h2 { "Changes in the period" } }
                    (evidence(review))
                    (sign_off(review))
                }
                // Within a script element only `<` can end the text, and JSON can spell that another way.
                script #data type="application/json" { (PreEscaped(data.replace('<', "\\u003c"))) }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    };
    Ok(page.into_string())
}

/// To the second.
fn time(at: Timestamp) -> String {
    at.instant()
        .map_or_else(|| "the start of the journal".into(), |at| at.strftime("%Y-%m-%d %H:%M:%S UTC").to_string())
}

fn grouped(number: usize) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

fn heading(review: &Review, narrowed: &[String]) -> Markup {
    let scope = if narrowed.is_empty() { "everything".into() } else { narrowed.join("; ") };
    html! {
        header {
            p.eyebrow { "grantlog · " (harmless(&review.profile)) }
            h1 { "Access review" }
            dl.facts {
                div { dt { "As of" } dd { (time(review.at)) } }
                div { dt { "Changes since" } dd { (time(review.since.unwrap_or(Timestamp::START))) } }
                div { dt { "Databases" } dd { (harmless(&review.databases.join(", "))) } }
                div { dt { "Scope" } dd { (harmless(&scope)) } }
            }
        }
    }
}

fn summary(review: &Review) -> Markup {
    let found = |is_wanted: fn(Severity) -> bool| -> usize {
        review.findings.iter().filter(|group| is_wanted(group.severity)).map(|group| group.found.len()).sum()
    };
    let (all, high, counts) = (found(|_| true), found(|severity| severity == Severity::High), &review.counts);
    let tiles = [
        (counts.logins, "login", "logins"),
        (counts.roles, "other role", "other roles"),
        (counts.superusers, "superuser", "superusers"),
        (counts.objects, "object", "objects"),
        (review.explorer.changes.events, "change", "changes"),
    ];
    html! {
        section #summary aria-label="Summary" {
            ul.tiles {
                li class=(if high > 0 { "high" } else if all > 0 { "medium" } else { "clear" }) {
                    b { (grouped(all)) }
                    (if all == 1 { "finding" } else { "findings" })
                    @if high > 0 { ", " (grouped(high)) " high" }
                }
                @for (count, one, many) in tiles { li { b { (grouped(count)) } (if count == 1 { one } else { many }) } }
            }
            @for note in &review.notes { p.note { (note) } }
        }
    }
}

fn findings(groups: &[Findings]) -> Markup {
    let (clear, failed): (Vec<_>, Vec<_>) = groups.iter().partition(|group| group.found.is_empty());
    html! {
        @for group in failed {
            article.finding {
                h3 {
                    span.badge.(group.severity.name()) { (group.severity.name()) }
                    (harmless(&group.title))
                    small { (harmless(&group.check)) }
                }
                ul {
                    @for found in group.found.iter().take(MOST_FINDINGS_LISTED) {
                        li { (harmless(&found.detail)) @if !found.fix.is_empty() { code { (harmless(&found.fix)) } } }
                    }
                    @if group.found.len() > MOST_FINDINGS_LISTED {
                        li { "and " (grouped(group.found.len() - MOST_FINDINGS_LISTED)) " more, which grantlog lint lists" }
                    }
                }
                p.advice { (group.advice) }
            }
        }
        @if !clear.is_empty() {
            article.finding {
                h3 { span.badge.clear { "clear" } "Looked for, and not found" }
                ul.passed { @for group in clear { li { (harmless(&group.title)) } } }
            }
        }
        @if groups.is_empty() { p.note { "No checks were run." } }
    }
}

fn evidence(review: &Review) -> Markup {
    html! {
        section #evidence {
            h2 { "Evidence" }
            p.lead {
                "Each commit of the journal holds the hash of the one before it, so the head vouches for all that this \
                 review rests on. The journal knows only what was run through grantlog or imported into it."
            }
            dl.evidence {
                dt { "Journal head" } dd { code #head { (review.head) } }
                @if review.reviewed != review.head { dt { "Last commit reviewed" } dd { code { (review.reviewed) } } }
                dt { "To check it" } dd { code { "grantlog verify --anchor " (review.head) } }
                dt { "Store" } dd { code { (review.store) } }
                dt { "Made" }
                dd { (time(review.made_at)) " by " (harmless(&review.made_by)) ", with grantlog " (env!("CARGO_PKG_VERSION")) }
                @for import in &review.imports {
                    @let ([first, last], [from, until]) = (import.commits, import.times);
                    dt { "Imported" }
                    dd {
                        (harmless(&import.file)) ", as "
                        @if first == last { "commit " (first) ", dated " (time(from)) }
                        @else { "commits " (first) " to " (last) ", from " (time(from)) " to " (time(until)) }
                        br; code { "SHA-256 " (import.sha256) }
                    }
                }
            }
        }
    }
}

fn sign_off(review: &Review) -> Markup {
    html! {
        section #sign-off {
            h2 { "Sign-off" }
            p.lead {
                "I have reviewed the access above, as of " (time(review.at)) " and up to commit " (review.reviewed.seq) "."
            }
            div.signatures { @for label in ["Name", "Signature", "Date"] { p { (label) } } }
        }
    }
}
