#!/usr/bin/env node
require('./launch.js').load('scsipr').main(process.argv.slice(2));
