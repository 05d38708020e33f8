//! Files as editors and operating systems save them.

use crate::support::runner::run;

const CLEAN: &str = "; prices in €\n(given (city Zürich))\n(given (note \"two\nlines\"))\n\
    (normally r (city Zürich) café)\n";
const CONCLUSIONS: &str = "+d café\n+D (city Zürich)\n+D (note \"two\\nlines\")\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_result() {
    let marked = format!("\u{feff}{CLEAN}");
    let variants: [(&str, Vec<u8>); 14] = [
        ("clean.spl", CLEAN.into()),
        ("UPPER.SPL", CLEAN.into()),
        ("règles de base.spl", CLEAN.into()),
        ("bom.spl", marked.clone().into()),
        ("joined.spl", format!("{marked}{marked}").replacen("normally r", "normally", 1).into()),
        ("utf16le.spl", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("utf16be.spl", utf16(&marked, u16::to_be_bytes)),
        ("unmarked-le.spl", utf16(CLEAN, u16::to_le_bytes)),
        ("unmarked-be.spl", utf16(CLEAN, u16::to_be_bytes)),
        ("crlf.spl", CLEAN.replace('\n', "\r\n").into()),
        ("cr.spl", CLEAN.replace('\n', "\r").trim_end().into()),
        ("nbsp.spl", CLEAN.replace(' ', "\u{a0}").into()),
        ("decomposed.spl", CLEAN.replacen('ü', "u\u{308}", 1).replace('é', "e\u{301}").into()),
        ("latin-comment.spl", [b"; \"Z\xfcrich\r".as_slice(), CLEAN.as_bytes(), b";\xff"].concat()),
    ];
    for (name, bytes) in variants {
        let run = run(&["reason"], &[(name, bytes)]);
        assert_eq!((&*run.stdout, &*run.stderr, run.code), (CONCLUSIONS, "", Some(0)), "{name}");
    }
}

#[test]
fn a_text_that_never_was_a_file_is_tidied_too() {
    let text = "\u{feff}; one\r(given a)\r\n(given (b ?x))";
    let errors = ceteris::parse("sent", text, Default::default()).unwrap_err();
    assert_eq!((errors.len(), errors[0].position.line, errors[0].position.column), (1, 3, 11));
}

#[test]
fn an_empty_file_is_an_empty_theory() {
    for bytes in [&b""[..], b"\xef\xbb\xbf", b"\xff\xfe", b"; nothing"] {
        let run = run(&["reason"], &[("empty.spl", bytes)]);
        assert_eq!((&*run.stdout, &*run.stderr, run.code), ("", "", Some(0)));
    }
}

#[test]
fn other_bytes_are_refused_with_their_place_and_likely_encoding() {
    let faults: [(&str, &[u8], &str, &str); 9] = [
        ("a.spl", b"\x1b[32m(given a)", "a.spl:1:1:", "colour code"),
        ("a.spl", b"(given a)\r(given Z\xfcrich)", "a.spl:2:9:", "Windows-1252"),
        ("a.spl", b"(given (a \"\\\"; Z\xfcrich\"))", "a.spl:1:17:", "; Z`: byte 0xFC"),
        ("a.lp", b"%* \xfc\n\xfc *% a. % \xfc\nb(\xfc).", "a.lp:3:3:", "Latin-1"),
        ("a.vada", b"% \xfc\na(1). ; \xfc", "a.vada:2:9:", "Latin-1"),
        ("a.spl", b"\xff\xfe\0\0(\0\0\0", "a.spl:1:1:", "UTF-32"),
        ("a.spl", b"\xff\xfea\0\n\0\0\xd8a\0", "a.spl:2:1:", "UTF-16"),
        ("a.spl", b"\x1f\x8b\x08\0\0", "a.spl:1:2:", "binary"),
        ("a.spl", b"(given a\0b)", "a.spl:1:9:", "U+0000"),
    ];
    for (name, bytes, place, cause) in faults {
        let run = run(&["reason"], &[(name, bytes)]);
        assert!(run.stderr.starts_with(place) && run.stderr.contains(cause), "{run:?}");
        assert_eq!(run.code, Some(1));
    }
}
