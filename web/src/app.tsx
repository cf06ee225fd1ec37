import { render } from "preact";
import { connect } from "./api/gateway";
import { Shell } from "./shell/Shell";

connect();
render(<Shell />, document.body);
