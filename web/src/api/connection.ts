// One websocket to the gateway. It never repeats a call: a command must not go out twice.
import type { Command } from "./commandTypes";
import type { GatewayEvent, Message, Sample } from "./types";
import { frameSubscription } from "./wordFrame";

export interface Update {
  samples?: Sample[];
  messages?: Message[];
  events?: GatewayEvent[];
  commands?: Command[];
  frame?: DataView;
  lost?: number;
}

type Listener = (update: Update) => void;

interface Incoming {
  id?: number;
  result?: unknown;
  error?: { message: string };
  method?: string;
  params?: Update & { subscription?: number };
}

interface OpenCall {
  resolve: (result: unknown) => void;
  reject: (error: Error) => void;
}

interface Handlers {
  onOpen: () => void;
  onClose: () => void;
  /** For notifications that belong to no subscription. */
  onNotice: (method: string) => void;
}

/** The gateway answered no, so nothing was done. Any other failure leaves that open. */
export class Refusal extends Error {}

export class Connection {
  private readonly socket = new WebSocket(`wss://${location.host}/api/v1`);
  private readonly calls = new Map<number, OpenCall>();
  private readonly listeners = new Map<number, Listener>();
  private lastId = 0;
  isClosed = false;
  /** On the page's monotonic clock. */
  lastHeard = performance.now();

  constructor(private readonly handlers: Handlers) {
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = handlers.onOpen;
    this.socket.onclose = () => this.close();
    this.socket.onmessage = (event: MessageEvent<string | ArrayBuffer>) => this.take(event.data);
  }

  call<Result>(method: string, params: object = {}): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      if (this.socket.readyState !== WebSocket.OPEN) {
        reject(new Refusal("there is no connection to the gateway"));
        return;
      }
      const id = ++this.lastId;
      this.calls.set(id, { resolve: (result) => resolve(result as Result), reject });
      this.socket.send(JSON.stringify({ jsonrpc: "2.0", id, method, params }));
    });
  }

  /** Returns the function that cancels it. */
  subscribe(
    method: string,
    params: object,
    onUpdate: Listener,
    onRefusal?: (problem: string) => void,
  ): () => void {
    let isCancelled = false;
    const listener: Listener = (update) => isCancelled || onUpdate(update);
    const opened = this.call<{ subscription: number }>(method, params).then(
      ({ subscription }) => {
        this.listeners.set(subscription, listener);
        return subscription;
      },
      (error: Error) => {
        if (!isCancelled && !this.isClosed) onRefusal?.(error.message);
        return 0;
      },
    );
    return async () => {
      isCancelled = true;
      const subscription = await opened;
      // Its number may since have gone to another subscription, in a replay.
      if (this.listeners.get(subscription) !== listener) return;
      this.listeners.delete(subscription);
      await this.call("subscription.cancel", { subscription }).catch(() => null);
    };
  }

  /** The gateway ends them all when a replay is opened or closed. */
  forgetSubscriptions(): void {
    this.listeners.clear();
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.socket.onmessage = null;
    this.socket.close();
    for (const call of this.calls.values()) call.reject(new Error("the connection was lost"));
    this.calls.clear();
    this.handlers.onClose();
  }

  private take(data: string | ArrayBuffer): void {
    this.lastHeard = performance.now();
    if (typeof data !== "string") {
      const frame = new DataView(data);
      this.listeners.get(frameSubscription(frame))?.({ frame });
      return;
    }
    const { id, method, params, result, error } = JSON.parse(data) as Incoming;
    if (params?.subscription) this.listeners.get(params.subscription)?.(params);
    else if (method) this.handlers.onNotice(method);
    if (id === undefined) return;
    const call = this.calls.get(id);
    this.calls.delete(id);
    if (error) call?.reject(new Refusal(error.message));
    else call?.resolve(result);
  }
}
