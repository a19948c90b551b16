"""The words that exports use, by meaning. To teach the reader a language, add its words here.

Patterns are matched against a column's name in lower case, with no accents, and with a space between words. Long
stems match inside words, because German, Dutch and the Nordic languages join theirs. Short ones need `\\b`.
"""

SENSES = {
    # The two ends of a session
    "START": r"""start|begin|debut|demarr|inici|inizi|anfang|comienzo|avvio|aloit|\balku|alkoi|rozpocz|poczat|zacat
        |zahaj|\b(from|von|van|vanaf|fra|fran|desde|dal|dalle|in)$|^(from|von|van|fra|fran|desde)\b""",
    "END": r"""\bend(?!point)|(?<!week)(?<!sp)end(e|ed|et)?\b|end(date|time|at|ts|utc|zeit)|stop|finish|\bdone|complet
        |\bfin(e|al|alizacion)?\b|\bfim\b|\barret|eind|slut|avslut|termin(?!al)|lopet|loppu|paatty|koniec|zakoncz|konec
        |ukonc|closed|\b(to|until|bis|tot|til|till|hasta|alle|out)$|^(to|until|bis|til|till|hasta)\b""",
    "PLUG_IN": r"""arriv|ankunft|ankomst|llegada|chegada|saapu|przyjazd|plug(ged)?\ ?(in|on)|check\ ?in|\bentry|entree
        |entrada|ingresso|einfahrt|connect(?!or|eur)|connexion|conexi|connessione|branche|(ein|an)(ge)?steck|verbunden
        |aangesloten|aansluit|ingeplugd|tilkobl|tilslut|inkoppl|anslut""",
    "PLUG_OUT": r"""depart|abfahrt|ausfahrt|vertrek|avreise|avgang|afgang|salida|saida|partenza|uscita|sortie
        |lahto|odjazd|\bleav|\bleft\b|\bexit|plug(ged)?\ ?(out|off)|unplug|check\ ?out|disconn|deconn|desconex
        |debranche|getrennt|(aus|ab)(ge)?steck|ontkoppel|afgekoppeld|losgekoppeld|frakobl|urkoppl""",
    "CHARGING": r"charg|\blade|\blaad|\bladd|ladung|carga|carica|lataus|\bactive",
    "SESSION": r"session|sesion|sessie|transact|transak|vorgang|total|gesamt|totaal|event",
    "PLANNED": r"""request|\breq\b|estim|expect|plann|schedul|target|desired|needed|predict|forecast|reserv|booking
        |demande|prevu|souhait|geplant|angefordert|gewunscht|gepland|gevraagd|solicit|previst|richiest|onsket
        |\bstated|declar|intended|wunsch|gewenst|deseado|desiderat|onskad|planlagt|planerad""",
    "CLAIMED": r"^(is\ |user\ )?(claimed|stated|declared)$",
    "CREATED": r"creat|erstellt|aangemaakt|opprettet",
    "BOOKKEEPING": r"""updat|modif|export|invoice|billing|payment|paid|sync|report|period|expir|rechnung|factur|faktur
        |(start|stop)\ event\ timestamp""",
    # Times
    "DATE": r"dat[eoau]|\bday\b|\btag\b|\bjour\b|fecha|\bdag\b|giorno|paiva|\bpvm\b",
    "TIME": r"time|zeit|tijd|heure|\bhor[ae]|\bora(rio)?\b|tid\b|tids?punkt|klokke|aika|temps|tiempo|tempo|czas",
    "DURATION": r"""durat|duree|dauer|duur|duraci|duracao|varighe|varaktig|kesto|trwania|\bstay|dwell|sojourn|elapsed
        |length|standzeit|parkzeit|\b(hours|hrs|minutes|mins|seconds|secs)\b""",
    "IDLE": r"idle|inactiv|inaktiv|overstay|block|wait|grace|post\ ?charg|remaining|available",
    "PARKING": r"park",
    "ZONE": r"time\ ?zone|\btz\b|zeitzone|fuseau|tijdzone|zona\ horaria|fuso|tids+[sz]on|aikavyohyke|utc\ ?offset",
    "UTC": r"utc|\bgmt\b|\bzulu\b",
    "LOCAL": r"local|lokal|lokaal",
    # Energy
    "ENERGY": r"""energ|\b[km]?wh\b|consum|consom|verbrauch|verbruik|forbru[kg]|kulutus|zuzycie|spotreb|\bvolum|menge
        |geladen|\busage\b|electricity|\bstrom\b""",
    "DELIVERED": r"""deliver|dispens|charged|consumed|supplied|actual|transferred|geladen|geliefert|abgegeben|geleverd
        |delivre|fourni|livre|entregad|suministrad|erogat|levert|leveret|levererad""",
    "METER": r"""meter|zahler|zaehler|compteur|\bindex\b|contador|contatore|maler|matar|mittari|register|reading
        |\bcounter|\bteller|\b(start|stop|begin|anfangs|ei?nd|initial|final)\ ?(value|wert|waarde|stand|wh)\b
        |\b(value|wert|waarde|stand)\ (at\ )?(start|stop|begin|anfang|ei?nd)""",
    "READING": r"reading|stand|register|index",
    "QUANTITY": r"power|puissance|leistung|poten[czt]|vermogen|effekt|quantit|cantidad|charging|ladung|电量",
    "NOT_SESSION_ENERGY": r"""capacit|kapazit|batter|akku|\bso\ ?c\b|percent|saving|ghg|co\ ?2|\bmax|\bmin\b|\bavg
        |average|limit|\b(per|pro|par)\b(?!\ sess)|cumul|lifetime|solar|green|\bpv\b|peak|\bloss|discharg|export
        |odomet|kilomet|km\b|\bmiles?\b""",
    "POWER": r"\bk?w\b|\bamp|volt",
    # Money. An amount is money unless its unit says otherwise, as in `Amount (kWh)`.
    "MONEY": r"""cost|price|\bfees?\b|revenue|tarif|\brate\b|\bpaid|payment|dollar|\bvat\b|\btax|prix|cout
        |montant|preis|kosten|betrag|umsatz|entgelt|prijs|bedrag|precio|importe|prezzo|importo|preco|custo|\bpris(?!es?\b)
        |kostnad|belo[pb]|hinta|koszt|\bcena|\b(eur|euro|usd|gbp|chf|nok|sek|dkk|cad|aud|money)\b
        |^(?!.*(?<!per\ )\b[km]?wh\b).*amount""",
    "UNIT_PRICE": r"""\b(per|pro|par|por|pr|je)\ ([km]?wh|unit)\b|unit\ ?(price|cost)|unitai?r|(einzel|arbeits)preis
        |enhetspris|eenheidsprijs|^(?!.*(tota|gesamt|flat|cost|amount|fee))
        (.*(tarif|\brate\b)|(?=.*wh\b).*(pri[cxsj]|pre[iczs]|hinta|cena))""",
    "RATE": r"""(?<!\d\ )percent|\b(per|pro|par|por)\ (min|h\b|hr|hour|heure|hora|std|stunde|uur|day|kw\b)|hourly
        |\btaux|sat[sz]\b|aliquota|\b(vat|tax|btw|exchange)\ ?(rate|tarief)""",
    "TAX": r"""^(?!.*\b(in[ck]l?|ex[ck]?l?|eksk?l?|(in|ex)clu\w+|with\w*|before|after|hors|[cs][oi]n|mit|ohne)\b)
        .*\b(vat|tax|taxes|tva|mw\ ?st|u\ ?st|btw|iva|mva|moms|alv)\b""",
    # Everything else
    "SITE": r"""(?<!web)site|location|\blieu|standort|locatie|emplacement|ubicaci|emplazamiento|sitio|\bsito|\bsede
        |luogo|localita|garage|facility|depot|car\ ?park|parking\ ?(lot|name)|parkhaus|campus|building|\bsted\b
        |anlegg|plats|lokasjon|lokation|anlaggning|sijainti|kohde|lokaliz""",
    "ADDRESS": r"ad+res|direccion|indirizzo|morada|osoite|street|strasse",
    "CHARGER": r"""station|charger|charge\ ?(point|box)|evse|connector|\bcp|borne|ladepunkt|saule|laadpaal|laadpunt
        |estacion|cargador|stazione|colonnina|wallbox|\bdevice""",
    "DETAIL": r"""\btype|\btyp\b|tipo|categor|\blat\b|\blo?ng?\b|latitude|longitude|coordin|post|zip|country|\bstate\b
        |city|\bmac\b|\bip\b|mail|driver|user|customer|\b2$""",
    "NAME": r"name|\bnom\b|naam|nombre|nome|navn|namn|nimi|nazwa",
    "IDENTIFIER": r"\b(id|uid|uuid|no|nr|number|nummer|numero|code|count|reason|status|source)\b",
}

VALUE = r"(session )?(value|valeur|wert|waarde|valor|valore|verdi|vaerdi|varde|arvo)( (money|points|[a-z]{3}))?"

TOTAL = r"""(grand\ |sub\ ?)?(totals?|totaal|totale|totalt|totales|totaux|sum|summe|summa|somme|suma|gesamt\w*|i\ alt
    |yhteensa|razem|average|mean|moyenne|durchschnitt|gemiddelde?)\b"""

DURATION_UNITS = {
    "ms": r"\bms\b|millis",
    "s": r"\b(s|secs?|sek)\b|second|sekund|segund",
    "min": r"\b(m|mins?|mn)\b|minut",
    "h": r"\b(h|hrs?|std|uur|uren|ore|timer|timmar)\b|hour|heures|stunden|horas",
    "d": r"\b(d|days|jours|tage|dagen|dias|giorni)\b",
}

MONTHS = (
    "january janvier januar janner januari enero gennaio janeiro tammikuuta stycznia",
    "february fevrier februar februari febrero febbraio fevereiro helmikuuta lutego",
    "march mars marz mrz maart mrt marzo marco marts maaliskuuta marca",
    "april avril abril aprile huhtikuuta kwietnia",
    "may mai mei mayo maggio maio maj toukokuuta maja",
    "june juin juni junio giugno junho kesakuuta czerwca",
    "july juillet juli julio luglio julho heinakuuta lipca",
    "august aout augustus augusti agosto elokuuta sierpnia",
    "september septembre septiembre settembre setembro syyskuuta wrzesnia",
    "october octobre oktober octubre ottobre outubro lokakuuta pazdziernika",
    "november novembre noviembre novembro marraskuuta listopada",
    "december decembre dezember desember diciembre dicembre dezembro joulukuuta grudnia",
)

WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday lundi mardi mercredi jeudi vendredi samedi
    dimanche montag dienstag mittwoch donnerstag freitag samstag sonntag maandag dinsdag woensdag donderdag vrijdag
    zaterdag zondag lunes martes miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato
    domenica mandag tirsdag tisdag onsdag torsdag fredag lordag sondag"""

DATE_FILLERS = "t st nd rd th er of at de del a um om kl klo le den uhr uur h hrs 年 月 日"

# Hours east of UTC. Abbreviations with several common meanings (CST, IST, AST) are left to --timezone.
ZONE_ABBREVIATIONS = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
    "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
