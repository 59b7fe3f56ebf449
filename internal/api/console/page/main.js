// Each module ties itself to its part of index.html.

import "./header.js";
import "./connection.js";
import "./demo.js";
import "./banners.js";
import "./groups.js";
import "./tiles.js";
import "./transmit.js";
import "./emergency.js";
import "./delivery.js";
import "./members.js";
import "./radar.js";
import "./timeline.js";
import "./recordings.js";
import { connect } from "./daemon.js";

connect();
