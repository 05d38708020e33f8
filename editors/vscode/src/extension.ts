// Starts `ceteris lsp`, and starts it again when its settings change.

import { type ExtensionContext, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

async function start(): Promise<void> {
  const settings = workspace.getConfiguration("ceteris");
  const server = {
    command: settings.get("path", "ceteris"),
    args: ["lsp", ...settings.get<string[]>("arguments", [])],
  };
  const documentSelector = [
    { language: "spl", scheme: "file" },
    { language: "spl", scheme: "untitled" },
    { pattern: "**/*.{vada,lp}", scheme: "file" },
  ];
  client = new LanguageClient("ceteris", "Ceteris", server, { documentSelector });
  await client.start();
}

export async function activate(context: ExtensionContext): Promise<void> {
  const listener = workspace.onDidChangeConfiguration(async (change) => {
    if (change.affectsConfiguration("ceteris")) {
      await deactivate();
      await start();
    }
  });
  context.subscriptions.push(listener);
  await start();
}

export async function deactivate(): Promise<void> {
  if (client?.isRunning()) {
    await client.stop();
  }
}
