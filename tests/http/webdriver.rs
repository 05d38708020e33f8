//! Drives Chromium through `chromedriver` and Firefox through `geckodriver`. Both must be on the path.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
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
    /// What the driver and the browser print.
    output: Receiver<String>,
    is_firefox: bool,
}

impl Browser {
    /// Starts a driver, which prints its port after `announcement`, and opens a session.
    fn launch(mut command: Command, announcement: &str, capabilities: Value) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer);
        let driver = command.spawn().unwrap_or_else(|it| panic!("cannot run {command:?}: {it}"));
        drop(command);
        let (sender, output) = mpsc::channel();
        let mut lines = BufReader::new(reader).lines().map_while(Result::ok);
        thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
        let port =
            output.iter().find_map(|it| Some(it.split_once(announcement)?.1.replace('.', "")));
        let http = Http::at(&format!("127.0.0.1:{}", port.unwrap()));
        let mut browser = Self { driver, http, path: "/session".into(), output, is_firefox: false };
        let opened = browser.send("", json!({ "capabilities": { "alwaysMatch": capabilities } }));
        browser.path = format!("/session/{}", opened["sessionId"].as_str().unwrap());
        browser.is_firefox = opened["capabilities"]["browserName"] == "firefox";
        browser
    }

    pub fn firefox() -> Self {
        let mut command = Command::new("geckodriver");
        command.args(["--port=0", "--websocket-port=0"]);
        // The pages are on 127.0.0.1, so Firefox needs nothing else from the network.
        let preferences = json!({
            "network.dns.disabled": true,
            "network.captive-portal-service.enabled": false,
            "network.connectivity-service.enabled": false,
        });
        let flags = ["--headless", "--width=1280", "--height=900"];
        let options = json!({ "moz:firefoxOptions": { "args": flags, "prefs": preferences } });
        Self::launch(command, "Listening on 127.0.0.1:", options)
    }

    /// Starts Chromium.
    pub fn start() -> Self {
        let mut command = Command::new("chromedriver");
        command.arg("--port=0");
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
        Self::launch(command, "successfully on port ", wanted)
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

    pub fn back(&self) {
        self.send("/back", json!({}));
    }

    pub fn reload(&self) {
        self.send("/refresh", json!({}));
    }

    /// Opens a tab with a session storage of its own, switches to it, and returns its handle.
    pub fn new_tab(&self) -> Value {
        let tab = self.send("/window/new", json!({ "type": "tab" }))["handle"].take();
        self.switch_to(&tab);
        tab
    }

    pub fn switch_to(&self, tab: &Value) {
        self.send("/window", json!({ "handle": tab }));
    }

    /// Answers the page's question with OK.
    pub fn confirm(&self) {
        self.send("/alert/accept", json!({}));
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
            "document.readyState == 'complete' && !!document.querySelector({selector:?})?.closest('html:not(:has(#main[hidden]))')"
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

    /// Replaces a field's text in one step, as pasting does.
    pub fn paste(&self, selector: &str, text: &str) {
        self.element(selector);
        self.evaluate(&format!(
            "Object.assign(document.querySelector({selector:?}), {{ value: {} }})
                .dispatchEvent(new Event('input', {{ bubbles: true }}))",
            json!(text)
        ));
    }

    #[track_caller]
    pub fn wait_for_value(&self, selector: &str, text: &str) {
        self.wait_until(&format!("document.querySelector({selector:?}).value == {}", json!(text)));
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

    /// Works only in Chromium.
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

    /// Works only in Chromium.
    pub fn set_time_zone(&self, name: &str) {
        let parameters = json!({ "timezoneId": name });
        self.send(
            "/goog/cdp/execute",
            json!({ "cmd": "Emulation.setTimezoneOverride", "params": parameters }),
        );
    }

    /// No script has failed, and nothing has breached the security policy.
    pub fn assert_no_faults(&self) {
        if self.is_firefox {
            let is_fault = |line: &String| line.starts_with("JavaScript error: http://127.0.0.1");
            return assert_eq!(Vec::from_iter(self.output.try_iter().filter(is_fault)), [""; 0]);
        }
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
