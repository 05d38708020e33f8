//! Drives Chromium through `chromedriver`, which must be on the path.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::http::client::Http;
use crate::support::{Daemon, PATIENCE};

pub const ENTER: &str = "\u{e007}";
pub const TAB: &str = "\u{e004}";

pub struct Browser {
    driver: Child,
    http: Http,
    path: String,
}

impl Browser {
    pub fn start() -> Self {
        let driver = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = driver.expect("chromedriver is installed");
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map_while(Result::ok);
        let port = lines
            .find_map(|line| Some(line.split_once("successfully on port ")?.1.replace('.', "")));
        thread::spawn(move || lines.count());
        let http = Http::at(&format!("127.0.0.1:{}", port.unwrap()));
        let mut browser = Self { driver, http, path: "/session".into() };
        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-background-networking",
            "--disable-component-update",
            "--window-size=1280,900",
        ];
        // As root, Chromium does not start with its sandbox.
        flags.extend(
            (Command::new("id").arg("-u").output().unwrap().stdout == b"0\n")
                .then_some("--no-sandbox"),
        );
        let wanted = json!({ "goog:chromeOptions": { "args": flags }, "goog:loggingPrefs": { "browser": "SEVERE" } });
        let opened = browser.send("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.path = format!("/session/{}", opened["sessionId"].as_str().unwrap());
        browser
    }

    fn try_send(&self, command: &str, body: Value) -> Result<Value, String> {
        let reply = self.http.post(&format!("{}{command}", self.path), body);
        if reply.status == 200 { Ok(reply.json()["value"].take()) } else { Err(reply.body) }
    }

    fn send(&self, command: &str, body: Value) -> Value {
        self.try_send(command, body).unwrap()
    }

    pub fn visit(&self, daemon: &Daemon, path: &str) {
        self.open(&format!("http://{}{path}", daemon.address()));
    }

    pub fn open(&self, url: &str) {
        self.send("/url", json!({ "url": url }));
    }

    /// The value of an expression, or of its promise.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.try_evaluate(expression).unwrap()
    }

    fn try_evaluate(&self, expression: &str) -> Result<Value, String> {
        self.try_send(
            "/execute/sync",
            json!({ "script": format!("return {expression}"), "args": [] }),
        )
    }

    #[track_caller]
    pub fn wait_until(&self, expression: &str) {
        let deadline = Instant::now() + PATIENCE;
        while self.try_evaluate(expression) != Ok(true.into()) {
            assert!(
                Instant::now() < deadline,
                "never {expression}: {}",
                self.evaluate("document.body.innerText")
            );
            thread::sleep(Duration::from_millis(50));
        }
    }

    #[track_caller]
    pub fn wait_for(&self, selector: &str, text: &str) {
        self.wait_until(&format!(
            "document.querySelector({selector:?}).textContent.includes({})",
            json!(text)
        ));
    }

    fn element(&self, selector: &str) -> String {
        self.wait_until(&format!(
            "document.readyState == 'complete' && !!document.querySelector({selector:?})"
        ));
        let found = self.send("/element", json!({ "using": "css selector", "value": selector }));
        format!(
            "/element/{}",
            found.as_object().unwrap().values().next().unwrap().as_str().unwrap()
        )
    }

    pub fn click(&self, selector: &str) {
        self.send(&format!("{}/click", self.element(selector)), json!({}));
    }

    pub fn type_into(&self, selector: &str, text: &str) {
        self.send(&format!("{}/value", self.element(selector)), json!({ "text": text }));
    }

    pub fn retype(&self, selector: &str, text: &str) {
        self.send(&format!("{}/clear", self.element(selector)), json!({}));
        self.type_into(selector, text);
    }

    /// Presses keys wherever the focus is.
    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|it| json!({ "type": it, "value": key })));
        let keyboard =
            json!({ "type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes) });
        self.send("/actions", json!({ "actions": [keyboard] }));
    }

    pub fn emulate(&self, width: u32, scheme: &str) {
        let screen =
            json!({ "width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false });
        let media = json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] });
        for (command, parameters) in
            [("setDeviceMetricsOverride", screen), ("setEmulatedMedia", media)]
        {
            self.send(
                "/goog/cdp/execute",
                json!({ "cmd": format!("Emulation.{command}"), "params": parameters }),
            );
        }
    }

    /// No script has failed, and nothing has breached the security policy.
    pub fn assert_no_faults(&self) {
        let log = self.send("/se/log", json!({ "type": "browser" }));
        assert!(log.as_array().unwrap().iter().all(|entry| entry["source"] == "network"), "{log}");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.http.open("DELETE", &self.path, b"").finish();
        self.driver.kill().ok();
        self.driver.wait().ok();
    }
}
