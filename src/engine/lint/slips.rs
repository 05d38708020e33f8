//! Names that look like a slip for each other.

/// Shorter words that differ in a letter are usually different words.
const SHORTEST_TYPO: usize = 5;

/// Whether two names differ only in letter case, or by one character added, dropped, changed or
/// moved by one place, or by an ending such as `ed`.
/// Names in a series, like `step1` and `step2` or `plan-a` and `plan-b`, do not.
pub(super) fn is_slip(one: &str, other: &str) -> bool {
    let shared = one.bytes().zip(other.bytes()).take_while(|(left, right)| left == right).count();
    let start = one.floor_char_boundary(shared);
    // Generated names nearly all end here, at the digit in which they first differ.
    let is_at_digit = |name: &str| name.as_bytes().get(start).is_some_and(u8::is_ascii_digit);
    if is_at_digit(one) || is_at_digit(other) || one.len().abs_diff(other.len()) > 4 || one == other
    {
        return false;
    }
    if is_inflection(one, other) || is_inflection(other, one) {
        return true;
    }
    let backwards = one[start..].chars().rev().zip(other[start..].chars().rev());
    let end: usize = backwards.take_while(|it| it.0 == it.1).map(|it| it.0.len_utf8()).sum();
    let [this, that] = [one, other].map(|name| &name[start..name.len() - end]);
    if this.chars().flat_map(char::to_lowercase).eq(that.chars().flat_map(char::to_lowercase)) {
        return true;
    }
    let is_one_edit = match (this.chars().count(), that.chars().count()) {
        (0 | 1, 0 | 1) => true,
        (2, 2) => this.chars().eq(that.chars().rev()),
        _ => false,
    };
    let is_whole_part = !one[..start].ends_with(char::is_lowercase)
        && !one[one.len() - end..].starts_with(char::is_lowercase);
    // `payee` and `payer` are the two sides of a deal.
    let are_parties =
        end == 0 && one[..start].ends_with('e') && matches!([this, that], ["e", "r"] | ["r", "e"]);
    is_one_edit
        && !are_parties
        && !is_whole_part
        && !this.chars().chain(that.chars()).any(|it| it.is_numeric() || it.is_uppercase())
        && one.len().max(other.len()) >= SHORTEST_TYPO
}

/// `suspend` and `suspended`, `ban` and `banned`, `deny` and `denied`.
fn is_inflection(stem: &str, word: &str) -> bool {
    let Some(rest) = ["ed", "es", "ing"].iter().find_map(|it| word.strip_suffix(it)) else {
        return false;
    };
    let is_doubled = rest.strip_prefix(stem).is_some_and(|it| it.len() == 1 && stem.ends_with(it));
    let is_turned = stem.strip_suffix('y').is_some_and(|it| rest.strip_suffix('i') == Some(it));
    stem.len() >= 3 && (rest == stem || is_doubled || is_turned)
}
