import "../library/list.js";
