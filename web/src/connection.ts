// One websocket to the gateway. It never repeats a call: a command must not go out twice.
import type { Message, Sample } from "./types";
import { frameSubscription } from "./wordFrame";

export interface Update {
  samples?: Sample[];
  messages?: Message[];
  frame?: DataView;
  lost?: number;
}

type Listener = (update: Update) => void;

interface Incoming {
  id?: number;
  result?: unknown;
  error?: { message: string };
  params?: Update & { subscription: number };
}

interface OpenCall {
  resolve: (result: unknown) => void;
  reject: (error: Error) => void;
}

/** The gateway answered no, so nothing was done. Any other failure leaves that open. */
export class Refusal extends Error {}

export class Connection {
  private readonly socket = new WebSocket(`wss://${location.host}/api/v1`);
  private readonly calls = new Map<number, OpenCall>();
  private readonly listeners = new Map<number, Listener>();
  private lastId = 0;
  private isClosed = false;
  /** On the page's monotonic clock. */
  lastHeard = performance.now();

  constructor(
    onOpen: () => void,
    private readonly onClose: () => void,
  ) {
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = onOpen;
    this.socket.onclose = () => this.close();
    this.socket.onmessage = (event: MessageEvent<string | ArrayBuffer>) => this.take(event.data);
  }

  call<Result>(method: string, params: object = {}): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      if (this.socket.readyState !== WebSocket.OPEN) {
        reject(new Refusal("not connected"));
        return;
      }
      const id = ++this.lastId;
      this.calls.set(id, { resolve: (result) => resolve(result as Result), reject });
      this.socket.send(JSON.stringify({ jsonrpc: "2.0", id, method, params }));
    });
  }

  /** Returns the function that cancels it. */
  subscribe(method: string, params: object, listener: Listener): () => void {
    let isCancelled = false;
    const opened = this.call<{ subscription: number }>(method, params).then(({ subscription }) => {
      if (!isCancelled) this.listeners.set(subscription, listener);
      return subscription;
    });
    opened.catch((error: Error) => this.report(error));
    return () => {
      isCancelled = true;
      opened
        .then((subscription) => {
          this.listeners.delete(subscription);
          return this.call("subscription.cancel", { subscription });
        })
        .catch((error: Error) => this.report(error));
    };
  }

  /** For calls whose failure with a closed connection the page shows already. */
  report(error: Error): void {
    if (this.socket.readyState === WebSocket.OPEN) console.error(error);
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.socket.close();
    for (const call of this.calls.values()) call.reject(new Error("the connection was lost"));
    this.calls.clear();
    this.onClose();
  }

  private take(data: string | ArrayBuffer): void {
    this.lastHeard = performance.now();
    if (typeof data !== "string") {
      const frame = new DataView(data);
      this.listeners.get(frameSubscription(frame))?.({ frame });
      return;
    }
    const message = JSON.parse(data) as Incoming;
    if (message.params) this.listeners.get(message.params.subscription)?.(message.params);
    if (message.id === undefined) return;
    const call = this.calls.get(message.id);
    this.calls.delete(message.id);
    if (message.error) call?.reject(new Refusal(message.error.message));
    else call?.resolve(message.result);
  }
}
