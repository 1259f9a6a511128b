
const report = JSON.parse($("data").textContent);
const overview = new Overview(report.map, (rows) => rows.map((row) => report.cards[row]));
const given = report.overview.classes.reduce((sum, c) => sum + c.given, 0);
document.title = `${report.title} · poissonlearn`;
$("title").textContent = report.title;
$("status").textContent = `${count(report.overview.total)} rows, labelled from ${count(given)} given labels`;
overview.show(report.overview);
overview.showSuspects(report.suspects);
