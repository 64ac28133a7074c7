# Regular hours of the US stock exchanges. Add the year's holidays from your exchange's calendar.
hours:
  timezone: America/New_York
  open: "09:30"
  close: "16:00"
  weekdays: [mon, tue, wed, thu, fri]
  holidays: []
alerts:
  stall:
    min_silence: 5s
